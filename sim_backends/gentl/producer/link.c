/* Connections to the server, whose loopback port stands in a file beside this library. */
#include "producer.h"

enum { PATIENCE_MS = 1500, SHARED_PATIENCE_MS = 10000, LARGEST_WRITE = 64 };

static int (*holds_gil)(void);
static void *(*release_gil)(void);
static void (*take_gil)(void *);

/* The genicam bindings keep Python's GIL during a call, so a server in the consumer's own process
   could never answer. Such a server passes in the means to let go of it. */
EXPORT void share_process(int (*holds)(void), void *(*release)(void), void (*take)(void *)) {
    release_gil = release;
    take_gil = take;
    holds_gil = holds;
}

Socket dial(void) {
    unsigned port = 0;
    FILE *file = open_port_file();
    if (!file) return NO_SOCKET;
    int found = fscanf(file, "%u", &port) == 1;
    fclose(file);
    Socket link = found ? new_socket() : NO_SOCKET;
    if (link == NO_SOCKET) return link;

    int on = 1;
    struct sockaddr_in server = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    setsockopt(link, IPPROTO_TCP, TCP_NODELAY, (const char *)&on, sizeof on);
    set_patience(link, holds_gil ? SHARED_PATIENCE_MS : PATIENCE_MS);
    if (connect(link, (struct sockaddr *)&server, sizeof server)) hang_up(&link);
    return link;
}

void hang_up(Socket *link) {
    if (*link != NO_SOCKET) close_socket(*link);
    *link = NO_SOCKET;
}

int receive(Socket link, void *data, size_t length) {
    for (char *next = data; length;) {
        int count = (int)recv(link, next, length < 1 << 30 ? (int)length : 1 << 30, 0);
        if (count < 0 && interrupted()) continue;
        if (count <= 0) return 0;
        next += count;
        length -= (size_t)count;
    }
    return 1;
}

/* A link that fails is closed, so that a late reply never answers a later request. */
Status converse(Socket *link, uint32_t verb, uint64_t address, void *data, size_t length) {
    struct {
        uint32_t verb, length;
        uint64_t address;
        char data[LARGEST_WRITE];
    } request = {verb, (uint32_t)length, address, {0}};
    size_t written = verb == WRITE ? length : 0;
    if (written > LARGEST_WRITE) return fail(INVALID_PARAMETER, "no register is that long");
    if (written) memcpy(request.data, data, written);
    int request_bytes = (int)(sizeof request - LARGEST_WRITE + written);

    Status status = OK;
    void *python = holds_gil && holds_gil() ? release_gil() : NULL;
    int answered = *link != NO_SOCKET &&
                   send(*link, (const char *)&request, request_bytes, SEND_FLAGS) == request_bytes &&
                   receive(*link, &status, sizeof status) &&
                   (status != OK || verb != READ || receive(*link, data, length));
    if (python) take_gil(python);
    if (answered) return status == OK ? OK : fail(status, "the camera refuses");
    hang_up(link);
    return fail(IO_ERROR, "the camera does not answer");
}

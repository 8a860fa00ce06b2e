/* Sockets, threads and the library's own path, the same on POSIX and Windows. */
#pragma once

#ifdef _WIN32
#include <winsock2.h>
#include <windows.h>

#define EXPORT __declspec(dllexport)
#define SEND_FLAGS 0
#define SHUT_RDWR SD_BOTH
#define MUTEX_INIT SRWLOCK_INIT
#define NO_SOCKET INVALID_SOCKET
#define THREAD_FUNCTION(name) DWORD WINAPI name(void *unused)
typedef SOCKET Socket;
typedef SRWLOCK Mutex;
typedef HANDLE Thread;

static inline void lock(Mutex *mutex) { AcquireSRWLockExclusive(mutex); }
static inline void unlock(Mutex *mutex) { ReleaseSRWLockExclusive(mutex); }
static inline void nap(void) { Sleep(1); }
static inline int interrupted(void) { return 0; }
static inline void close_socket(Socket link) { closesocket(link); }

static inline int spawn(Thread *thread, LPTHREAD_START_ROUTINE work) {
    return (*thread = CreateThread(NULL, 0, work, NULL, 0, NULL)) != NULL;
}

static inline void join(Thread thread) {
    WaitForSingleObject(thread, INFINITE);
    CloseHandle(thread);
}

static inline Socket new_socket(void) {
    WSADATA version;
    return WSAStartup(MAKEWORD(2, 2), &version) ? NO_SOCKET : socket(AF_INET, SOCK_STREAM, 0);
}

static inline void set_patience(Socket link, int ms) {
    setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, (const char *)&ms, sizeof ms);
}

#include <stdio.h>
#include <wchar.h>
static inline FILE *open_port_file(void) {
    static const char anchor;
    wchar_t path[4096];
    HMODULE self;
    if (!GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS |
                                GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT,
                            (LPCWSTR)(const void *)&anchor, &self) ||
        !GetModuleFileNameW(self, path, 4000))
        return NULL;
    return _wfopen(wcscat(path, L".port"), L"r");
}

#else
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))
#define SEND_FLAGS MSG_NOSIGNAL
#define MUTEX_INIT PTHREAD_MUTEX_INITIALIZER
#define NO_SOCKET (-1)
#define THREAD_FUNCTION(name) void *name(void *unused)
typedef int Socket;
typedef pthread_mutex_t Mutex;
typedef pthread_t Thread;

static inline void lock(Mutex *mutex) { pthread_mutex_lock(mutex); }
static inline void unlock(Mutex *mutex) { pthread_mutex_unlock(mutex); }
static inline void nap(void) { usleep(1000); }
static inline int interrupted(void) { return errno == EINTR; }
static inline void close_socket(Socket link) { close(link); }
static inline void join(Thread thread) { pthread_join(thread, NULL); }

static inline int spawn(Thread *thread, void *(*work)(void *)) {
    return pthread_create(thread, NULL, work, NULL) == 0;
}

/* A child process must not inherit the link, or it would keep the camera claimed. */
static inline Socket new_socket(void) {
    Socket link = socket(AF_INET, SOCK_STREAM, 0);
    if (link != NO_SOCKET) fcntl(link, F_SETFD, FD_CLOEXEC);
    return link;
}

static inline void set_patience(Socket link, int ms) {
    struct timeval patience = {ms / 1000, ms % 1000 * 1000};
    setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
}

static inline FILE *open_port_file(void) {
    static char anchor;
    char path[4096];
    Dl_info self;
    if (!dladdr(&anchor, &self)) return NULL;
    snprintf(path, sizeof path, "%s.port", self.dli_fname);
    return fopen(path, "r");
}
#endif

/* How answers and errors reach the consumer. */
#include "producer.h"

static _Thread_local Status last_status;
static _Thread_local const char *last_reason = "no error";

Status fail(Status status, const char *reason) {
    last_reason = reason;
    return last_status = status;
}

/* With no `out`, the consumer is asking how much room the answer needs. */
Status give(int32_t code, const void *value, size_t length, ANSWER) {
    if (!size) return fail(INVALID_PARAMETER, "no size given");
    if (out && *size < length) return fail(TOO_SMALL, "the answer does not fit");
    if (out) memcpy(out, value, length);
    if (type) *type = code;
    *size = length;
    return OK;
}

Status give_id(uint32_t index, const char *id, char *out, size_t *size) {
    int32_t *type = NULL;
    return index ? fail(INVALID_INDEX, "there is only one") : TEXT_INFO(id);
}

GENTL GCGetLastError(Status *status, char *out, size_t *size) {
    *status = last_status;
    return give_id(0, last_reason, out, size);
}

/* Consumers look up the whole standard set, and some crash on a missing name. */
#define UNSUPPORTED(name) \
    GENTL name(void) { return fail(NOT_IMPLEMENTED, #name " is not implemented"); }

UNSUPPORTED(DSAllocAndAnnounceBuffer)
UNSUPPORTED(DSAnnounceCompositeBuffer)
UNSUPPORTED(DSGetBufferChunkData)
UNSUPPORTED(DSGetBufferID)
UNSUPPORTED(DSGetBufferInfoStacked)
UNSUPPORTED(DSGetBufferPartInfo)
UNSUPPORTED(DSGetBufferPartInfoStacked)
UNSUPPORTED(DSGetBufferSegmentInfo)
UNSUPPORTED(DSGetFlowInfo)
UNSUPPORTED(DSGetNumBufferParts)
UNSUPPORTED(DSGetNumBufferSegments)
UNSUPPORTED(DSGetNumFlows)
UNSUPPORTED(DSGetParentDev)
UNSUPPORTED(DevGetParentIF)
UNSUPPORTED(EventGetDataInfo)
UNSUPPORTED(EventKill)
UNSUPPORTED(GCGetPortURL)
UNSUPPORTED(GCReadPortStacked)
UNSUPPORTED(GCWritePortStacked)
UNSUPPORTED(IFGetParentTL)

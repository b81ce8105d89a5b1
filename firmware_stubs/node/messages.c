#include "messages.h"

#include <math.h>

#include "msgpack.h"

#define PROTOCOL_VERSION 1
#define HEADER_LENGTH 5

bool decode_request(const uint8_t *body, size_t length, Request *request)
{
    Unpacker unpacker = {body, length, false};
    uint32_t items = unpack_array(&unpacker), field_count = 0;
    uint64_t version = unpack_unsigned(&unpacker);
    uint64_t kind = unpack_unsigned(&unpacker);
    *request = (Request){.sequence = unpack_unsigned(&unpacker)};
    (void)unpack_unsigned(&unpacker); /* the tick */
    unpack_nil(&unpacker);            /* the tag */
    switch (kind) {
    case KIND_IDENTIFY:
    case KIND_READ:
    case KIND_COAST:
        break;
    case KIND_ARM:
        field_count = 4;
        request->epoch = unpack_unsigned(&unpacker);
        request->limits.watchdog_s = unpack_real(&unpacker);
        request->limits.max_torque_nm = unpack_real(&unpacker);
        request->limits.max_speed_rad_s = unpack_real(&unpacker);
        break;
    case KIND_SET_TORQUE:
        field_count = 2;
        request->epoch = unpack_unsigned(&unpacker);
        request->torque_nm = unpack_real(&unpacker);
        break;
    case KIND_SET_SPEED:
        field_count = 2;
        request->epoch = unpack_unsigned(&unpacker);
        request->speed_rad_s = unpack_real(&unpacker);
        break;
    default:
        return false;
    }
    request->kind = (Kind)kind;
    /* What follows the declared fields is never looked at, so messages can grow. */
    return !unpacker.failed && version == PROTOCOL_VERSION && items >= HEADER_LENGTH + field_count;
}

/* `field_count` includes the request's sequence number, with which every reply begins. */
static void begin_reply(Packer *packer, Kind kind, const ReplyHeader *header, uint8_t field_count)
{
    pack_array(packer, (uint8_t)(HEADER_LENGTH + field_count));
    pack_unsigned(packer, PROTOCOL_VERSION);
    pack_unsigned(packer, kind);
    pack_unsigned(packer, header->sequence);
    pack_unsigned(packer, header->tick);
    pack_nil(packer);
    pack_unsigned(packer, header->request_sequence);
}

static size_t end_reply(const Packer *packer, uint8_t frame[MAX_FRAME_BYTES])
{
    return packer->failed ? 0 : frame_encode(packer->bytes, packer->length, frame);
}

static void pack_optional(Packer *packer, double value)
{
    if (isnan(value)) {
        pack_nil(packer);
    } else {
        pack_real(packer, value);
    }
}

size_t encode_description(const ReplyHeader *header, const BoardSettings *board,
                          uint8_t frame[MAX_FRAME_BYTES])
{
    uint8_t body[MAX_BODY_BYTES];
    Packer packer = {body, sizeof body, 0, false};
    begin_reply(&packer, KIND_DESCRIPTION, header, 5);
    pack_text(&packer, board->firmware, MAX_FIRMWARE_BYTES);
    pack_real(&packer, board->max_torque_nm);
    pack_real(&packer, board->max_speed_rad_s);
    pack_optional(&packer, board->max_temperature_c);
    return end_reply(&packer, frame);
}

size_t encode_status(const ReplyHeader *header, const Status *status,
                     uint8_t frame[MAX_FRAME_BYTES])
{
    uint8_t body[MAX_BODY_BYTES];
    Packer packer = {body, sizeof body, 0, false};
    begin_reply(&packer, KIND_STATUS, header, 9);
    pack_unsigned(&packer, status->result);
    pack_unsigned(&packer, status->epoch);
    pack_bool(&packer, status->armed);
    pack_unsigned(&packer, status->faults);
    pack_real(&packer, status->speed_rad_s);
    pack_optional(&packer, status->current_a);
    pack_optional(&packer, status->temperature_c);
    pack_unsigned(&packer, status->dropped_frames);
    return end_reply(&packer, frame);
}

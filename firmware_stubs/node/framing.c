#include "framing.h"

#include <stdbool.h>

#if MAX_FRAME_BYTES > 254
#error "COBS blocks of 254 bytes are not handled"
#endif

/* What CRC-32 gives over any message followed by its own little-endian CRC. */
#define CRC_RESIDUE 0x2144DF1Cu

/* Bit by bit: frames are short, and a table would cost a kilobyte of flash. */
static uint32_t crc32(const uint8_t *bytes, size_t length)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t index = 0; index < length; index++) {
        crc ^= bytes[index];
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc >> 1) ^ (crc & 1u ? 0xEDB88320u : 0u);
        }
    }
    return ~crc;
}

/* In place, which leaves one byte fewer. */
static bool unstuff(uint8_t *bytes, size_t length)
{
    size_t next_code = bytes[0];
    for (size_t index = 1; index < length; index++) {
        uint8_t byte = bytes[index];
        if (index == next_code) {
            next_code += byte;
            byte = 0;
        }
        bytes[index - 1] = byte;
    }
    return next_code == length;
}

FrameState deframer_feed(Deframer *deframer, uint8_t byte, size_t *body_length)
{
    size_t length = deframer->length;
    if (byte != 0) {
        /* Keeping exactly the limit makes an overlong frame fail below, once, when it ends. */
        if (length < MAX_FRAME_BYTES) {
            deframer->bytes[deframer->length++] = byte;
        }
        return FRAME_PENDING;
    }
    deframer->length = 0;
    if (length == 0) {
        return FRAME_PENDING;
    }
    if (length <= CRC_BYTES || length == MAX_FRAME_BYTES || !unstuff(deframer->bytes, length) ||
        crc32(deframer->bytes, length - 1) != CRC_RESIDUE) {
        return FRAME_DAMAGED;
    }
    *body_length = length - 1 - CRC_BYTES;
    return FRAME_SOUND;
}

size_t frame_encode(const uint8_t *body, size_t length, uint8_t frame[MAX_FRAME_BYTES])
{
    if (length > MAX_BODY_BYTES) {
        return 0;
    }
    uint32_t crc = crc32(body, length);
    size_t code_at = 0, end = 1;
    for (size_t index = 0; index < length + CRC_BYTES; index++, end++) {
        frame[end] = index < length ? body[index] : (uint8_t)(crc >> 8 * (index - length));
        if (frame[end] == 0) {
            frame[code_at] = (uint8_t)(end - code_at);
            code_at = end;
        }
    }
    frame[code_at] = (uint8_t)(end - code_at);
    frame[end] = 0;
    return end + 1;
}

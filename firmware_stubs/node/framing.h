/* COBS(body + CRC-32) + 0x00. */
#ifndef FRAMING_H
#define FRAMING_H

#include <stddef.h>
#include <stdint.h>

#define MAX_FRAME_BYTES 192
#define CRC_BYTES 4
/* COBS adds one byte to a frame this short, and the delimiter another. */
#define MAX_BODY_BYTES (MAX_FRAME_BYTES - CRC_BYTES - 2)

/* All zeros is an empty one. */
typedef struct {
    size_t length;
    uint8_t bytes[MAX_FRAME_BYTES];
} Deframer;

typedef enum { FRAME_PENDING, FRAME_SOUND, FRAME_DAMAGED } FrameState;

/* After FRAME_SOUND, the body is at the start of deframer->bytes until the next call. */
FrameState deframer_feed(Deframer *deframer, uint8_t byte, size_t *body_length);

/* Return the frame's length, or 0 if the body is too long. */
size_t frame_encode(const uint8_t *body, size_t length, uint8_t frame[MAX_FRAME_BYTES]);

#endif

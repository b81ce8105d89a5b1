/* The part of msgpack that the messages use.
 *
 * A failure sticks, so a caller reads or writes every field and then looks once.
 */
#ifndef MSGPACK_H
#define MSGPACK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *next;
    size_t remaining;
    bool failed;
} Unpacker;

typedef struct {
    uint8_t *bytes;
    size_t capacity;
    size_t length;
    bool failed;
} Packer;

/* Each takes every width that msgpack allows, since packers differ in which they choose. */
uint32_t unpack_array(Unpacker *unpacker);
uint64_t unpack_unsigned(Unpacker *unpacker);
double unpack_real(Unpacker *unpacker); /* or an integer */
void unpack_nil(Unpacker *unpacker);

void pack_array(Packer *packer, uint8_t length); /* at most 15 */
void pack_unsigned(Packer *packer, uint64_t value);
void pack_real(Packer *packer, double value);
void pack_bool(Packer *packer, bool value);
void pack_nil(Packer *packer);
void pack_text(Packer *packer, const char *text, uint8_t most_bytes);

#endif

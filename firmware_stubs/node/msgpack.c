#include "msgpack.h"

#include <string.h>

/* Some 8-bit compilers have a 32-bit double. C99 has no static assertion, so this stands for one. */
typedef char double_must_have_64_bits[sizeof(double) == 8 && sizeof(float) == 4 ? 1 : -1];

enum {
    FIXED_INTEGER_END = 0x80,
    FIXED_ARRAY = 0x90,
    FIXED_TEXT = 0xA0,
    NIL = 0xC0,
    BOOL_FALSE = 0xC2,
    BOOL_TRUE = 0xC3,
    FLOAT32 = 0xCA,
    FLOAT64 = 0xCB,
    UINT8 = 0xCC,
    UINT64 = 0xCF,
    INT8 = 0xD0,
    INT64 = 0xD3,
    TEXT8 = 0xD9,
    ARRAY16 = 0xDC,
    ARRAY32 = 0xDD,
    FIXED_NEGATIVE = 0xE0
};

/* Big-endian. */
static uint64_t take(Unpacker *unpacker, unsigned count)
{
    uint64_t value = 0;
    if (unpacker->remaining < count) {
        unpacker->failed = true;
        return 0;
    }
    unpacker->remaining -= count;
    while (count--) {
        value = value << 8 | *unpacker->next++;
    }
    return value;
}

static uint64_t take_magnitude(Unpacker *unpacker, unsigned marker, bool *negative)
{
    *negative = marker >= FIXED_NEGATIVE;
    if (marker < FIXED_INTEGER_END) {
        return marker;
    }
    if (marker >= FIXED_NEGATIVE) {
        return 0x100 - marker;
    }
    if (marker >= UINT8 && marker <= UINT64) {
        return take(unpacker, 1u << (marker - UINT8));
    }
    if (marker >= INT8 && marker <= INT64) {
        unsigned count = 1u << (marker - INT8);
        uint64_t bits = take(unpacker, count), sign = UINT64_C(1) << (8 * count - 1);
        *negative = bits >= sign;
        return *negative ? sign - (bits - sign) : bits;
    }
    unpacker->failed = true;
    return 0;
}

uint32_t unpack_array(Unpacker *unpacker)
{
    unsigned marker = (unsigned)take(unpacker, 1);
    if (marker == ARRAY16 || marker == ARRAY32) {
        return (uint32_t)take(unpacker, marker == ARRAY16 ? 2 : 4);
    }
    unpacker->failed |= (marker & 0xF0) != FIXED_ARRAY;
    return marker & 0x0F;
}

uint64_t unpack_unsigned(Unpacker *unpacker)
{
    bool negative;
    uint64_t magnitude = take_magnitude(unpacker, (unsigned)take(unpacker, 1), &negative);
    unpacker->failed |= negative;
    return magnitude;
}

double unpack_real(Unpacker *unpacker)
{
    unsigned marker = (unsigned)take(unpacker, 1);
    if (marker == FLOAT32) {
        uint32_t bits = (uint32_t)take(unpacker, 4);
        float value;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    if (marker == FLOAT64) {
        uint64_t bits = take(unpacker, 8);
        double value;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    bool negative;
    double magnitude = (double)take_magnitude(unpacker, marker, &negative);
    return negative ? -magnitude : magnitude;
}

void unpack_nil(Unpacker *unpacker)
{
    if (take(unpacker, 1) != NIL) {
        unpacker->failed = true;
    }
}

static void put(Packer *packer, uint64_t value, unsigned count)
{
    if (packer->capacity - packer->length < count) {
        packer->failed = true;
        return;
    }
    while (count--) {
        packer->bytes[packer->length++] = (uint8_t)(value >> 8 * count);
    }
}

void pack_array(Packer *packer, uint8_t length)
{
    packer->failed |= length > 15;
    put(packer, FIXED_ARRAY | length, 1);
}

void pack_unsigned(Packer *packer, uint64_t value)
{
    unsigned width = value > UINT32_MAX ? 3 : value > UINT16_MAX ? 2 : value > UINT8_MAX ? 1 : 0;
    if (value >= FIXED_INTEGER_END) {
        put(packer, UINT8 + width, 1);
    }
    put(packer, value, 1u << width);
}

void pack_real(Packer *packer, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    put(packer, FLOAT64, 1);
    put(packer, bits, 8);
}

void pack_bool(Packer *packer, bool value)
{
    put(packer, value ? BOOL_TRUE : BOOL_FALSE, 1);
}

void pack_nil(Packer *packer)
{
    put(packer, NIL, 1);
}

void pack_text(Packer *packer, const char *text, uint8_t most_bytes)
{
    unsigned length = 0;
    while (length < most_bytes && text[length] != '\0') {
        length++;
    }
    if (length < 32) {
        put(packer, FIXED_TEXT | length, 1);
    } else {
        put(packer, TEXT8, 1);
        put(packer, length, 1);
    }
    for (unsigned index = 0; index < length; index++) {
        put(packer, (uint8_t)text[index], 1);
    }
}

#include "cyton.h"

static bool is_frame(const uint8_t *bytes) { return bytes[0] == 0xA0 && (bytes[32] & 0xF0) == 0xC0; }

static void read_counts(int32_t *counts, const uint8_t *p) {
    for (int channel = 0; channel < 8; channel++, p += 3) {
        int32_t bits = (int32_t)p[0] << 16 | (int32_t)p[1] << 8 | p[2];
        counts[channel] = bits < 0x800000 ? bits : bits - 0x1000000;
    }
}

bool cyton_feed(cyton *board, uint8_t byte) {
    board->bytes[board->filled++] = byte;
    if (board->filled < CYTON_FRAME_BYTES) return false;
    if (!is_frame(board->bytes)) { /* A0 also occurs inside frames, so move on by one byte only */
        board->filled--;
        for (int i = 0; i < board->filled; i++) board->bytes[i] = board->bytes[i + 1];
        board->doubted = true;
        return false;
    }
    board->filled = 0;
    uint8_t counter = board->bytes[1], step = board->started ? (uint8_t)(counter - board->counter) : 1;
    bool follows = step == 1 && !board->doubted;
    board->frames += step;
    board->counter = counter;
    board->started = true;
    board->doubted = false;
    if (!follows) { /* with no checksum, only the next frame can show that this one was a frame */
        board->gap = true;
        board->has_half = false;
        return false;
    }
    /* With a Daisy, an even frame holds channels 9-16, and the odd one after it channels 1-8. */
    bool upper = board->daisy && counter % 2 == 0, whole = !board->daisy || (!upper && board->has_half);
    read_counts(board->counts + (upper ? 8 : 0), board->bytes + 2);
    board->has_half = upper && board->frames > 1; /* the very first frame is not valid */
    return whole;
}

int32_t cyton_microvolts(int32_t counts, int32_t gain) {
    int64_t scaled = counts * (INT64_C(4500000) << 10), divisor = gain * INT64_C(8388607);
    int64_t rounded = (scaled + (scaled < 0 ? -divisor : divisor) / 2) / divisor;
    return rounded > INT32_MAX ? INT32_MAX : rounded < -INT32_MAX ? -INT32_MAX : (int32_t)rounded;
}

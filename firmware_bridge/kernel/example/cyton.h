/* OpenBCI Cyton bytes to samples, one byte at a time, as a UART delivers them. Start from all zeros. */
#ifndef CYTON_H
#define CYTON_H

#include <stdbool.h>
#include <stdint.h>

#define CYTON_FRAME_BYTES 33
#define CYTON_RAIL_COUNTS INT32_C(8380000) /* within 0.1 % of full scale */

typedef struct {
    bool daisy; /* set this for 16 channels */
    int32_t counts[16]; /* the newest sample */
    uint32_t frames; /* sent up to that sample, lost ones too; 250 a second */
    bool gap; /* something was lost before it; the caller clears this */

    uint8_t bytes[CYTON_FRAME_BYTES], filled, counter;
    bool started, has_half, doubted;
} cyton;

/* True when the byte completes a sample. */
bool cyton_feed(cyton *board, uint8_t byte);

/* Counts at this gain (24 after a reset) to microvolts in Q10. */
int32_t cyton_microvolts(int32_t counts, int32_t gain);

#endif

/* What a user would write: it knows the core only through the delivered header. */

#include <stdint.h>
#include <stdio.h>

/* The rest of the board, in system_board.cpp. */
uint32_t bus_read(uintptr_t address);
void bus_write(uintptr_t address, uint32_t value);
void dma_arm(uint8_t *memory, size_t buffers, size_t bytes_each);
size_t dma_buffers_left(void);
void wait_clocks(unsigned clocks);

#define RX_READ(base, offset) bus_read((base) + (offset))
#define RX_WRITE(base, offset, value) bus_write((base) + (offset), value)
#include "rx.regs.h"

#define BASE 0x40000000u
#define BUFFERS 6

static uint8_t memory[BUFFERS * RX_PACKET_BYTES];

/* Prints each bin of each frame, and saves the memory. */
static int capture(const char *name, double center, uint32_t decimation, unsigned late)
{
    rx_packet packet;
    size_t offset = 0;
    uint32_t bin, dropped;
    FILE *file;

    if (rx_stop(BASE) || RX_READ(BASE, RX_REG_STATUS) & RX_STATUS_STALLED)
        return 1;
    RX_WRITE(BASE, RX_REG_TUNING_WORD, rx_tuning_word(center));
    RX_WRITE(BASE, RX_REG_DECIMATION, decimation);
    dropped = RX_READ(BASE, RX_REG_DROPPED);
    if (rx_start(BASE))
        return 2;
    wait_clocks(late);
    dma_arm(memory, BUFFERS, RX_PACKET_BYTES);
    while (dma_buffers_left())
        wait_clocks(1);
    printf("%s.dropped %u\n", name, RX_READ(BASE, RX_REG_DROPPED) - dropped);

    while (rx_unpack(memory, sizeof memory, &offset, &packet))
        for (bin = 0; bin < packet.count; bin++)
            printf("%s %u %ld %ld %.17g %.17g\n", name, packet.number,
                   (long)rx_code(&packet, bin, 0), (long)rx_code(&packet, bin, 1),
                   rx_bin_hertz(&packet, bin, center, decimation), rx_bin_dbfs(&packet, bin));
    file = fopen(name, "wb");
    return fwrite(memory, sizeof memory, 1, file) != 1 || fclose(file);
}

int drive(void)
{
    if (RX_READ(BASE, RX_REG_ID) != RX_ID)
        return 3;
    /* The core has run since reset with nobody to take its frames. */
    wait_clocks(9000);
    if (!(RX_READ(BASE, RX_REG_EVENTS) & RX_EVENTS_DROPPED))
        return 4;
    RX_WRITE(BASE, RX_REG_DECIMATION, 9);
    if (rx_stop(BASE) != -1)
        return 5;
    RX_WRITE(BASE, RX_REG_DECIMATION, RX_DECIMATION_RESET);
    if (capture("late", 205000, 8, 15000))
        return 6;

    /* A transfer that is given up in mid-frame. */
    dma_arm(memory, 1, RX_PACKET_BYTES / 2);
    wait_clocks(3000);
    if (!(RX_READ(BASE, RX_REG_STATUS) & RX_STATUS_STALLED))
        return 7;
    if (capture("prompt", 195000, 16, 2000))
        return 8;
    return RX_READ(BASE, RX_REG_EVENTS) == RX_EVENTS_DROPPED ? 0 : 9;
}

// Around the core: an ADC that never waits, a processor's bus, and a DMA that fills a list of
// buffers. It prints how many samples had come when each write was answered.

#include <cstdio>
#include <cstdlib>
#include <fstream>

#include "Vrx.h"

static const unsigned CLOCKS_PER_SAMPLE = 4, BUS_BYTES = 8;

static Vrx core;
static std::ifstream adc("samples.txt");
static unsigned long clocks, samples;
static uint8_t *buffer;
static size_t buffers_left, buffer_bytes, filled;

static void tick()
{
    core.s_axis_data_tvalid = core.aresetn && clocks++ % CLOCKS_PER_SAMPLE == 0;
    if (core.s_axis_data_tvalid) {
        int code;
        if (!(adc >> code))
            exit(20);
        core.s_axis_data_tdata = code;
        samples++;
    }
    // The memory is busy for a part of the time.
    core.m_axis_data_tready = buffers_left && clocks % 50 > 15;
    core.aclk = 0;
    core.eval();
    if (core.s_axis_data_tvalid && !core.s_axis_data_tready)
        exit(21);
    if (core.m_axis_data_tvalid && core.m_axis_data_tready) {
        for (unsigned n = 0; n < BUS_BYTES; n++)
            if (core.m_axis_data_tkeep >> n & 1)
                buffer[filled++] = core.m_axis_data_tdata >> 8 * n;
        if (core.m_axis_data_tlast || filled + BUS_BYTES > buffer_bytes) {
            buffer += buffer_bytes;
            buffers_left--;
            filled = 0;
        }
    }
    core.aclk = 1;
    core.eval();
}

// Until the clock in which this output is high.
static void wait_for(const CData &output)
{
    for (core.eval(); !output;)
        tick();
}

extern "C" {

int drive(void);

uint32_t bus_read(uintptr_t address)
{
    core.s_axi_araddr = address % 4096;
    core.s_axi_arvalid = 1;
    wait_for(core.s_axi_arready);
    tick();
    core.s_axi_arvalid = 0;
    wait_for(core.s_axi_rvalid);
    uint32_t value = core.s_axi_rdata;
    tick();
    return value;
}

void bus_write(uintptr_t address, uint32_t value)
{
    core.s_axi_awaddr = address % 4096;
    core.s_axi_wdata = value;
    core.s_axi_awvalid = core.s_axi_wvalid = 1;
    wait_for(core.s_axi_wready);
    tick();
    core.s_axi_awvalid = core.s_axi_wvalid = 0;
    wait_for(core.s_axi_bvalid);
    printf("writes %u %lu\n", core.s_axi_awaddr, samples);
    tick();
}

void dma_arm(uint8_t *memory, size_t buffers, size_t bytes_each)
{
    buffer = memory;
    buffers_left = buffers;
    buffer_bytes = bytes_each;
}

size_t dma_buffers_left(void)
{
    return buffers_left;
}

void wait_clocks(unsigned count)
{
    while (count--)
        tick();
}
}

int main()
{
    core.s_axi_wstrb = 15;
    core.s_axi_bready = core.s_axi_rready = 1;
    core.aresetn = 0;
    tick();
    core.aresetn = 1;
    return drive();
}

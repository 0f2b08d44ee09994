// What is wired to the board: the oscillator, a PDM microphone, and a UART receiver that prints.
`timescale 1ns / 1ps

module bench;
  parameter SAMPLES = 1, BYTES = 1;
  localparam real BIT = 1e9 / 115200;

  reg clock = 0;
  always #(1e9 / 24e6) clock = ~clock;

  reg data = 0;
  wire microphone_clock, tx, led;
  wire clock_pin = clock, data_pin = data;
  top board (
    .clk12_0__io(clock_pin),
    .microphone_0__clk__io(microphone_clock),
    .microphone_0__dat__io(data_pin),
    .uart_0__tx__io(tx),
    .led_r_0__io(led)
  );

  // A bit is good only from 60 ns before the rising edge to 5 ns after it, and is inverted between.
  reg samples [0:SAMPLES - 1];
  integer sent = 0;
  initial begin
    $readmemb("samples.txt", samples);
    data = samples[0];
  end
  always @(posedge microphone_clock) begin
    sent = sent + 1;
    if (sent == SAMPLES) $finish;
    #5 data = ~samples[sent];
    #268 data = samples[sent];
  end

  reg [7:0] character;
  integer n;
  initial begin
    #1000;
    repeat (BYTES) begin
      @(negedge tx) #(1.5 * BIT);
      for (n = 0; n < 8; n = n + 1) begin
        character[n] = tx;
        #(BIT);
      end
      if (tx !== 1) $display("no stop bit");
      $write("%02x", character);
    end
    $display("\nthe red LED is %0s", led ? "off" : "on");
    $finish;
  end
endmodule

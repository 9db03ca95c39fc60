// A terminal's priority in an order is EARLIEST less its place in the order buffer, or 0 if the order
// leaves it out. The earliest of some terminals is then an atomic maximum over cleared memory.

const EARLIEST: u32 = 0xfffffffeu;

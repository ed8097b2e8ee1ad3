/* The data addresses at which a program talks to the simulator: those of the three general-purpose I/O registers. */
enum { OUTPUT_PORT = 0x3e, ERROR_PORT = 0x4a, EXIT_PORT = 0x4b };

// What lwIP asks of a port. The workload's driver defines the functions.
#include <stdint.h>

uint32_t port_random(void);
_Noreturn void port_assertion_failed(const char *message);

#define LWIP_RAND() port_random()
#define LWIP_PLATFORM_ASSERT(message) port_assertion_failed(message)
#define LWIP_PLATFORM_DIAG(arguments)

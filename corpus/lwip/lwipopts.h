// lwIP as a microcontroller has it: no operating system, both IP versions, and memory from its own pools.
#define NO_SYS 1
#define SYS_LIGHTWEIGHT_PROT 0
#define LWIP_NETCONN 0
#define LWIP_SOCKET 0
#define LWIP_IPV6 1
#define LWIP_IPV6_FRAG 1
#define IPV6_FRAG_COPYHEADER 1
#define LWIP_RAW 1
#define LWIP_DHCP 1
#define LWIP_AUTOIP 1
#define LWIP_IGMP 1
#define LWIP_DNS 1
#define LWIP_TCP_SACK_OUT 1
#define ARP_QUEUEING 1

#define MEM_ALIGNMENT __SIZEOF_POINTER__
#define MEM_SIZE 60000
#define PBUF_POOL_SIZE 128
#define MEMP_NUM_TCP_SEG 64
#define TCP_SND_BUF (8 * TCP_MSS)
#define TCP_WND (8 * TCP_MSS)

// Two Ethernet interfaces of one lwIP, joined by a wire that loses and reorders frames. TCP streams and fragmented
// datagrams cross it in both IP versions, and must arrive unchanged. Time is simulated.
#include "workload.h"
#include <lwip/dhcp.h>
#include <lwip/etharp.h>
#include <lwip/ethip6.h>
#include <lwip/igmp.h>
#include <lwip/init.h>
#include <lwip/tcp.h>
#include <lwip/timeouts.h>
#include <lwip/udp.h>
#include <netif/ethernet.h>

enum { STREAM = 400000, LONGEST_DATAGRAM = 4000, PORT = 7, WIRE = 64, TICK_MS = 20, PATIENCE_MS = 4000000 };

static struct netif ends[2];
static struct frame {
  struct netif *to;
  struct pbuf *bytes;
} wire[WIRE];
static unsigned in_flight, frames_sent, loss_percent;
static uint32_t now;
static char *data;

u32_t sys_now(void) { return now; }
uint32_t port_random(void) { return below(UINT32_MAX); }

void port_assertion_failed(const char *message) {
  fprintf(stderr, "error: lwIP asserts: %s\n", message);
  exit(1);
}

static err_t transmit(struct netif *from, struct pbuf *bytes) {
  frames_sent++;
  if (below(100) >= loss_percent && in_flight < WIRE) {
    wire[in_flight] = (struct frame){&ends[from == ends], pbuf_clone(PBUF_RAW, PBUF_POOL, bytes)};
    CHECK(wire[in_flight++].bytes);
  }
  return ERR_OK;
}

// Delivers a frame, or lets time pass if there is none.
static void step(void) {
  if (in_flight == 0) {
    now += TICK_MS;
    CHECK(now < PATIENCE_MS);
    sys_check_timeouts();
    return;
  }
  unsigned chosen = below(100) < 3 * loss_percent ? below(in_flight) : 0;
  struct frame frame = wire[chosen];
  memmove(&wire[chosen], &wire[chosen + 1], (--in_flight - chosen) * sizeof *wire);
  CHECK(frame.to->input(frame.bytes, frame.to) == ERR_OK);
}

static void wait(uint32_t milliseconds) {
  for (uint32_t end = now + milliseconds; now < end;)
    step();
}

static err_t set_up(struct netif *end) {
  end->output = etharp_output;
  end->output_ip6 = ethip6_output;
  end->linkoutput = transmit;
  end->mtu = 1500;
  end->flags = NETIF_FLAG_BROADCAST | NETIF_FLAG_ETHARP | NETIF_FLAG_ETHERNET | NETIF_FLAG_IGMP | NETIF_FLAG_MLD6;
  end->hwaddr_len = ETH_HWADDR_LEN;
  memcpy(end->hwaddr, (uint8_t[]){2, 0, 0, 0, 0, 1 + (end != ends)}, ETH_HWADDR_LEN);
  return ERR_OK;
}

static size_t received;
static int is_closed;

static void consume(struct pbuf *bytes) {
  CHECK(pbuf_memcmp(bytes, 0, data + received, bytes->tot_len) == 0);
  received += bytes->tot_len;
  pbuf_free(bytes);
}

static err_t on_segment(void *unused, struct tcp_pcb *connection, struct pbuf *bytes, err_t error) {
  if (!bytes) {
    is_closed = 1;
    return tcp_close(connection);
  }
  tcp_recved(connection, bytes->tot_len);
  consume(bytes);
  return ERR_OK;
}

static err_t on_accept(void *unused, struct tcp_pcb *connection, err_t error) {
  tcp_recv(connection, on_segment);
  return ERR_OK;
}

static void stream(const ip_addr_t *to) {
  struct tcp_pcb *server = tcp_new_ip_type(IPADDR_TYPE_ANY), *client = tcp_new_ip_type(IP_GET_TYPE(to));
  static u16_t port = PORT;
  received = is_closed = 0;
  tcp_bind_netif(server, &ends[1]);
  tcp_bind_netif(client, &ends[0]);
  CHECK(tcp_bind(server, IP_ANY_TYPE, ++port) == ERR_OK && (server = tcp_listen(server)));
  tcp_accept(server, on_accept);
  CHECK(tcp_connect(client, to, port, NULL) == ERR_OK);
  for (size_t sent = 0; received < STREAM; step()) {
    u16_t size = (u16_t)least(least(1 + below(2000), STREAM - sent), tcp_sndbuf(client));
    if (size > 0 && tcp_write(client, data + sent, size, below(2) ? TCP_WRITE_FLAG_COPY : 0) == ERR_OK)
      sent += size;
    tcp_output(client);
  }
  CHECK(tcp_close(client) == ERR_OK && tcp_close(server) == ERR_OK);
  while (!is_closed)
    step();
  CHECK(received == STREAM);
}

static void on_datagram(void *unused, struct udp_pcb *socket, struct pbuf *bytes, const ip_addr_t *from, u16_t port) {
  consume(bytes);
}

static void datagrams(const ip_addr_t *to) {
  struct udp_pcb *server = udp_new_ip_type(IPADDR_TYPE_ANY), *client = udp_new_ip_type(IP_GET_TYPE(to));
  received = 0;
  udp_bind_netif(client, &ends[0]);
  udp_recv(server, on_datagram, NULL);
  CHECK(udp_bind(server, IP_ANY_TYPE, PORT) == ERR_OK);
  for (size_t sent = 0; sent + LONGEST_DATAGRAM < STREAM;) {
    u16_t size = (u16_t)(1 + below(sent == 0 ? 100 : LONGEST_DATAGRAM));
    struct pbuf *bytes = pbuf_alloc(PBUF_TRANSPORT, size, PBUF_RAM);
    CHECK(bytes && pbuf_take(bytes, data + sent, size) == ERR_OK && udp_sendto(client, bytes, to, PORT) == ERR_OK);
    pbuf_free(bytes);
    sent += size;
    wait(TICK_MS);
    CHECK(received == sent);
  }
  udp_remove(server);
  udp_remove(client);
}

int main(void) {
  ip_addr_t addresses[2], mask, group;
  data = sample(STREAM);
  lwip_init();
  CHECK(ipaddr_aton("192.0.2.1", &addresses[0]) && ipaddr_aton("192.0.2.2", &addresses[1]));
  CHECK(ipaddr_aton("255.255.255.0", &mask) && ipaddr_aton("233.252.0.1", &group));
  for (int index = 0; index < 2; index++) {
    struct netif *end = &ends[index];
    CHECK(netif_add(end, ip_2_ip4(&addresses[index]), ip_2_ip4(&mask), IP4_ADDR_ANY4, NULL, set_up, ethernet_input));
    netif_create_ip6_linklocal_address(end, 1);
    netif_set_link_up(end);
    netif_set_up(end);
  }
  wait(5000);
  CHECK(igmp_joingroup_netif(&ends[1], ip_2_ip4(&group)) == ERR_OK);
  datagrams(&group);
  for (int version = 0; version < 2; version++) {
    ip_addr_t to = version ? *netif_ip_addr6(&ends[1], 0) : addresses[1];
    if (version)
      ip6_addr_assign_zone(ip_2_ip6(&to), IP6_UNICAST, &ends[0]);
    loss_percent = 0;
    datagrams(&to);
    for (; loss_percent <= 4; loss_percent += 2) {
      stream(&to);
      printf("%s with %u%% lost: %u frames by %u ms\n", ipaddr_ntoa(&to), loss_percent, frames_sent, (unsigned)now);
    }
  }
  // Nothing answers, so the client keeps asking.
  CHECK(dhcp_start(&ends[0]) == ERR_OK);
  wait(60000);
  CHECK(!dhcp_supplied_address(&ends[0]));
  dhcp_release_and_stop(&ends[0]);
  printf("%u frames in all\n", frames_sent);
  return 0;
}

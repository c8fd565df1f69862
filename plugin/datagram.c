/* Describes a packet of Wireshark's to the library.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

static void describe_endpoint(mcpt_endpoint *endpoint, const address *host, unsigned port)
{
    endpoint->is_ipv6 = host->type == AT_IPv6;
    endpoint->port = (uint16_t)port;
    if (host->type == AT_IPv4)
        memcpy(endpoint->address, host->data, 4);
    else if (host->type == AT_IPv6)
        memcpy(endpoint->address, host->data, 16);
}

/* Fills in a zeroed datagram. `offset` is within what was captured. Does not throw. */
void mcpt_describe(mcpt_datagram *datagram, packet_info *pinfo, tvbuff_t *tvb, int offset,
                   unsigned wire_length, unsigned source_port, unsigned destination_port)
{
    unsigned length = MIN(tvb_captured_length(tvb) - (unsigned)offset, wire_length);

    datagram->payload = length ? tvb_get_ptr(tvb, offset, (int)length) : NULL;
    datagram->length = length;
    datagram->wire_length = wire_length;
    datagram->frame = pinfo->num;
    datagram->time_ns = mcpt_frame_time(pinfo);
    describe_endpoint(&datagram->source, &pinfo->src, source_port);
    describe_endpoint(&datagram->destination, &pinfo->dst, destination_port);
}

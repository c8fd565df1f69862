/* Protects RTCP with libsrtp2, so that decryption is tested against code that is not ours.
 *
 *     protect gcm|gcm-clear|hmac KEY-AND-SALT MKI PACKET...
 *
 * All in hex; MKI may be empty. Prints each protected packet on a line.
 */
#include <stdio.h>
#include <string.h>

#include <srtp2/srtp.h>

static int from_hex(const char *text, unsigned char *out, int room)
{
    int count = 0;

    while (count < room && sscanf(text + 2 * count, "%2hhx", &out[count]) == 1)
        count++;
    return count;
}

int main(int argc, char **argv)
{
    unsigned char key[30] = { 0 }, mki[8];
    srtp_master_key_t master = { key, mki, 0 }, *masters[] = { &master };
    srtp_policy_t policy = { .ssrc.type = ssrc_any_outbound, .keys = masters, .num_master_keys = 1 };
    srtp_t session;

    if (argc < 4)
        return 2;
    from_hex(argv[2], key, sizeof key);
    master.mki_size = (unsigned)from_hex(argv[3], mki, sizeof mki);
    if (strcmp(argv[1], "hmac") == 0)
        srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    else
        srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    if (strcmp(argv[1], "gcm-clear") == 0)
        policy.rtcp.sec_serv = sec_serv_auth;
    policy.rtp = policy.rtcp;
    if (srtp_init() || srtp_create(&session, &policy))
        return 1;
    for (int i = 4; i < argc; i++) {
        _Alignas(4) unsigned char packet[2048 + SRTP_MAX_TRAILER_LEN + 4];
        int length = from_hex(argv[i], packet, 2048);

        if (srtp_protect_rtcp_mki(session, packet, &length, master.mki_size > 0, 0))
            return 1;
        for (int at = 0; at < length; at++)
            printf("%02x", packet[at]);
        putchar('\n');
    }
    return srtp_dealloc(session) || srtp_shutdown();
}

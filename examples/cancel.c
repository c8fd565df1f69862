/* Reads a cancel request through the C ABI, then links it to its result.
 *
 *     cc cancel.c $(pkg-config --cflags --libs mcpt)
 */

#include <mcpt.h>

static const uint8_t request[] = {
    0x8e, 0xcc, 0, 9, 0x11, 0x11, 0x11, 0x11, 'M', 'C', 'P', 'T',
    21, 2, 0, 0,                                       /* purpose: request */
    6, 7, 's', 'i', 'p', ':', 'd', '@', 'x', 0, 0, 0,  /* requester */
    22, 9, 1, 7, 's', 'i', 'p', ':', 'a', '@', 'x', 0, /* one user */
};

static const uint8_t result[] = {
    0x8e, 0xcc, 0, 4, 0x22, 0x22, 0x22, 0x22, 'M', 'C', 'P', 'T',
    21, 2, 0, 1, /* purpose: result */
    23, 2, 0, 1, /* not authorised */
};

int main(void)
{
    const mcpt_endpoint client = { .address = { 192, 0, 2, 1 }, .port = 40001 };
    const mcpt_endpoint server = { .address = { 192, 0, 2, 9 }, .port = 50001 };
    const mcpt_datagram first = { .payload = request, .length = sizeof request,
        .frame = 1, .time_ns = 0, .source = client, .destination = server };
    const mcpt_datagram second = { .payload = result, .length = sizeof result,
        .frame = 2, .time_ns = 40000000, .source = server, .destination = client };
    mcpt_tree *tree = mcpt_tree_new();
    mcpt_decoder *decoder = mcpt_decoder_new();
    const mcpt_item *item;

    /* One datagram by itself needs no decoder. */
    mcpt_result status = mcpt_tree_fill(tree, NULL, &first);
    item = mcpt_tree_find(tree, "mcpt.cancel.purpose", 0);
    if (item != NULL && item->number == MCPT_PURPOSE_REQUEST) {
        for (size_t i = 0; (item = mcpt_tree_find(tree, "mcpt.cancel.user", i)) != NULL; i++)
            printf("cancel %s, at offset %zu\n", item->text, item->start);
    }

    /* With one, the tree also says what the other datagrams show. */
    mcpt_decoder_observe(decoder, &first);
    mcpt_decoder_observe(decoder, &second);
    if (status == MCPT_OK)
        status = mcpt_tree_fill(tree, decoder, &second);
    if ((item = mcpt_tree_find(tree, "mcpt.response_time", 0)) != NULL)
        printf("%s, after %d ms\n", mcpt_tree_summary(tree), (int)(item->number / 1000000));

    if (status != MCPT_OK)
        fprintf(stderr, "%s\n", mcpt_result_text(status));
    mcpt_decoder_free(decoder);
    mcpt_tree_free(tree);
    return status != MCPT_OK;
}

// Evaluates three rules on a batch of payments, and prints each row's verdict.
// docs/c.md has the command that builds it.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rulejit.h"

static const char RULES[] =
    "rule block (priority 0): country IN ['KP'] OR amount > 10000\n"
    "rule review (priority 1): amount > 1000\n"
    "rule allow (priority 2): amount > 0\n";

// These buffers are static, so releasing has nothing to free.
static void release_schema(struct ArrowSchema *schema) { schema->release = NULL; }
static void release_array(struct ArrowArray *array) { array->release = NULL; }

static void check(RulejitReport *error) {
    if (error) {
        fprintf(stderr, "%s\n", rulejit_report_text(error));
        rulejit_report_free(error);
        exit(1);
    }
}

static int bit(const void *bitmap, int64_t position) {
    return ((const uint8_t *)bitmap)[position / 8] >> (position % 8) & 1;
}

int main(void) {
    // Any Arrow library exports these structures. Here they are written out.
    struct ArrowSchema amount_type = {.format = "g", .name = "amount", .release = release_schema};
    struct ArrowSchema country_type = {.format = "u", .name = "country", .release = release_schema};
    struct ArrowSchema *types[] = {&amount_type, &country_type};
    struct ArrowSchema schema = {.format = "+s", .n_children = 2, .children = types, .release = release_schema};

    static const double amounts[] = {25.0, 4200.0, 60.0, 0.0};
    static const uint8_t has_amount[] = {0x07};
    static const int32_t country_offsets[] = {0, 2, 4, 6, 8};
    const void *amount_buffers[] = {has_amount, amounts};
    const void *country_buffers[] = {NULL, country_offsets, "NOSEKPNO"};
    const void *batch_buffers[] = {NULL};
    struct ArrowArray amount = {
        .length = 4, .null_count = 1, .n_buffers = 2, .buffers = amount_buffers, .release = release_array};
    struct ArrowArray country = {.length = 4, .n_buffers = 3, .buffers = country_buffers, .release = release_array};
    struct ArrowArray *columns[] = {&amount, &country};
    struct ArrowArray batch = {
        .length = 4, .n_buffers = 1, .buffers = batch_buffers, .n_children = 2, .children = columns, .release = release_array};

    // Once.
    RulejitOptions *options = rulejit_options_new();
    check(rulejit_options_set(options, "deny_unknown_fields", "true"));
    RulejitProgram *program;
    check(rulejit_compile("payments.rules", RULES, strlen(RULES), &schema, options, &program));
    rulejit_options_free(options);
    fputs(rulejit_report_text(rulejit_program_warnings(program)), stderr);

    // Once for each thread.
    RulejitMatches *matches = rulejit_matches_new();

    // For each batch.
    check(rulejit_evaluate(program, &schema, &batch, matches));
    struct ArrowArray winners;
    check(rulejit_matches_first(matches, &winners, NULL));
    for (int64_t row = 0; row < winners.length; row++) {
        int64_t at = winners.offset + row;
        int has_winner = !winners.buffers[0] || bit(winners.buffers[0], at);
        uint32_t winner = ((const uint32_t *)winners.buffers[1])[at];
        printf("row %d: %s\n", (int)row, has_winner ? rulejit_program_output_name(program, winner) : "no verdict");
    }
    winners.release(&winners);

    rulejit_matches_free(matches);
    rulejit_program_free(program);
    return 0;
}

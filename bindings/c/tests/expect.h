// Checks that end the test program with their line.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rulejit.h"

#define EXPECT(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, #condition), exit(1)))
#define OK(call) expect_success(call, __LINE__)
#define REFUSED(call, kind, words) expect_refusal(call, RULEJIT_KIND_##kind, words, __LINE__)
#define NO_OPTIONS ((const char *[]){NULL})
#define OPTIONS(...) ((const char *[]){__VA_ARGS__, NULL})

static void expect_success(RulejitReport *error, int line) {
    if (error) {
        fprintf(stderr, "line %d: %s\n", line, rulejit_report_text(error));
        exit(1);
    }
}

static void expect_refusal(RulejitReport *error, RulejitKind kind, const char *words, int line) {
    if (!error || rulejit_report_diagnostic(error, 0)->kind != kind || !strstr(rulejit_report_text(error), words)) {
        fprintf(stderr, "line %d: expected kind %d and \"%s\", got: %s\n", line, kind, words, rulejit_report_text(error));
        exit(1);
    }
    rulejit_report_free(error);
}

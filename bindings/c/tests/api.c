// The C interface, as a C program uses and misuses it.

#include <pthread.h>

#include "fixture.h"

static const char RULES[] = "rule adult: age >= 18\nrule red_n4: colour == 'red' AND name == 'n4'";

static int is_adult(int row) { return has_age(row) && row % 100 >= 18; }
static int is_red_n4(int row) { return row % 10 == 4; }

static RulejitReport *try_compile(const char *rules, Fixture *f, const char **settings, RulejitProgram **program) {
    RulejitOptions *options = rulejit_options_new();
    for (; *settings; settings += 2) OK(rulejit_options_set(options, settings[0], settings[1]));
    RulejitReport *error = rulejit_compile("test", rules, strlen(rules), &f->schema, options, program);
    rulejit_options_free(options);
    return error;
}

static RulejitProgram *compile(const char *rules, Fixture *f, const char **settings) {
    RulejitProgram *program;
    OK(try_compile(rules, f, settings, &program));
    return program;
}

static RulejitMatches *evaluate(const RulejitProgram *program, Fixture *f) {
    RulejitMatches *matches = rulejit_matches_new();
    OK(rulejit_evaluate(program, &f->schema, &f->batch, matches));
    return matches;
}

static int bit(const struct ArrowArray *array, int buffer, int64_t row) {
    row += array->offset;
    return ((const uint8_t *)array->buffers[buffer])[row / 8] >> (row % 8) & 1;
}

static void expect_all_mode(const RulejitMatches *matches, int first_row, int rows) {
    struct ArrowArray adult, red_n4, any, lists;
    struct ArrowSchema type;
    OK(rulejit_matches_rule(matches, 0, &adult, NULL));
    OK(rulejit_matches_rule(matches, 1, &red_n4, NULL));
    OK(rulejit_matches_any(matches, &any, NULL));
    OK(rulejit_matches_lists(matches, &lists, &type));
    EXPECT(!strcmp(type.format, "+L") && !strcmp(type.children[0]->format, "I"));
    EXPECT(rulejit_matches_rows(matches) == (size_t)rows && lists.length == rows);
    const int64_t *ends = (const int64_t *)lists.buffers[1] + lists.offset;
    const uint32_t *listed = (const uint32_t *)lists.children[0]->buffers[1] + lists.children[0]->offset;
    uint64_t expected[2] = {0, 0}, counts[2];
    for (int row = 0; row < rows; row++) {
        int first = is_adult(first_row + row), second = is_red_n4(first_row + row);
        EXPECT(bit(&adult, 1, row) == first && bit(&red_n4, 1, row) == second && bit(&any, 1, row) == (first || second));
        EXPECT(ends[row + 1] - ends[row] == first + second);
        EXPECT(!(first || second) || listed[ends[row]] == (first ? 0u : 1u));
        expected[0] += first;
        expected[1] += second;
    }
    OK(rulejit_matches_counts(matches, counts, 2));
    EXPECT(!memcmp(counts, expected, sizeof counts));
    adult.release(&adult);
    red_n4.release(&red_n4);
    any.release(&any);
    lists.release(&lists);
    type.release(&type);
}

static void both_engines_read_batches_and_slices(void) {
    const char *engines[] = {"jit", "interpreter"};
    int sizes[] = {0, 1, 65, 300};
    RulejitMatches *matches = rulejit_matches_new();
    for (int engine = 0; engine < 2; engine++) {
        Fixture *model = fixture_new(1);
        RulejitProgram *program = compile(RULES, model, OPTIONS("engine", engines[engine]));
        fixture_free(model);
        for (int size = 0; size < 4; size++) {
            int rows = sizes[size], skipped = rows / 3;
            Fixture *f = fixture_new(rows);
            OK(rulejit_evaluate(program, &f->schema, &f->batch, matches));
            expect_all_mode(matches, 0, rows);
            f->batch.offset = skipped;
            f->batch.length = rows - skipped;
            OK(rulejit_evaluate(program, &f->schema, &f->batch, matches));
            fixture_free(f);
            expect_all_mode(matches, skipped, rows - skipped);
        }
        rulejit_program_free(program);
    }
    rulejit_matches_free(matches);
}

static void exported_arrays_outlive_everything_else(void) {
    Fixture *f = fixture_new(50);
    RulejitProgram *program = compile(RULES, f, NO_OPTIONS);
    RulejitMatches *matches = evaluate(program, f);
    struct ArrowArray adult;
    OK(rulejit_matches_rule(matches, 0, &adult, NULL));
    memset(f->ages, 0, 50 * sizeof *f->ages);
    OK(rulejit_evaluate(program, &f->schema, &f->batch, matches));
    uint64_t counts[2];
    OK(rulejit_matches_counts(matches, counts, 2));
    EXPECT(counts[0] == 0);
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(f);
    for (int row = 0; row < 50; row++) EXPECT(bit(&adult, 1, row) == is_adult(row));
    adult.release(&adult);
}

static void a_rule_list_has_a_winner_by_its_key(void) {
    const char *list = "[{\"id\": \"teen\", \"rule\": \"age >= 13\", \"rank\": 1},"
                       " {\"id\": \"a\\u0000b\", \"rule\": \"age >= 18\", \"rank\": 2}]";
    Fixture *f = fixture_new(20);
    RulejitProgram *program = compile(list, f, OPTIONS("mode", "first", "key", "rank", "order", "desc"));
    EXPECT(!strcmp(rulejit_program_mode(program), "first") && rulejit_program_output_count(program) == 2);
    EXPECT(!strcmp(rulejit_program_output_name(program, 1), "a\\0b") && !rulejit_program_output_name(program, 2));
    EXPECT(!strcmp(rulejit_program_output_metadata(program, 0), "{\"rank\":1}"));
    EXPECT(rulejit_program_output_priority(program, 0) == -1);
    EXPECT(rulejit_program_reads(program, "age") && !rulejit_program_reads(program, "name") && !rulejit_program_reads(program, NULL));
    RulejitMatches *matches = evaluate(program, f);
    struct ArrowArray winners;
    REFUSED(rulejit_matches_scores(matches, &winners, NULL), USAGE, "score mode");
    OK(rulejit_matches_first(matches, &winners, NULL));
    const uint32_t *winner = winners.buffers[1];
    EXPECT(!bit(&winners, 0, 12) && !bit(&winners, 0, 17) && bit(&winners, 0, 13) && winner[13] == 0 && winner[18] == 1);
    winners.release(&winners);
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(f);
}

static void scores_are_doubles(void) {
    Fixture *f = fixture_new(5);
    RulejitProgram *program = compile("rule a (priority 7): age * 1.5 rule b (priority 8): colour == 'blue'", f, OPTIONS("mode", "score"));
    EXPECT(rulejit_program_output_priority(program, 0) == 7);
    RulejitMatches *matches = evaluate(program, f);
    struct ArrowArray scores;
    REFUSED(rulejit_matches_first(matches, &scores, NULL), USAGE, "first mode");
    OK(rulejit_matches_scores(matches, &scores, NULL));
    EXPECT(!memcmp(scores.buffers[1], (double[]){0, 2.5, 3, 1, 6}, 5 * sizeof(double)));
    scores.release(&scores);
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(f);
}

static void faults_in_rules_have_places(void) {
    Fixture *f = fixture_new(1);
    RulejitProgram *program = (RulejitProgram *)f;
    RulejitReport *error = try_compile("rule a: age > 'x'\nrule b: name < 1", f, NO_OPTIONS, &program);
    EXPECT(!program && rulejit_report_count(error) == 2 && !rulejit_report_diagnostic(error, 2));
    const RulejitDiagnostic *fault = rulejit_report_diagnostic(error, 1);
    EXPECT(fault->kind == RULEJIT_KIND_TYPE && !strcmp(fault->rule, "b") && !strcmp(fault->file, "test"));
    EXPECT(fault->line == 2 && fault->column == 9 && fault->row == -1 && !fault->path && strstr(fault->text, "name < 1"));
    rulejit_report_free(error);

    REFUSED(try_compile("rule a: age >", f, NO_OPTIONS, &program), SYNTAX, "test:1:");
    REFUSED(try_compile("\nrule a: name == '\xff'", f, NO_OPTIONS, &program), INPUT, "not UTF-8 at line 2");
    REFUSED(try_compile("rule a: unread > 1", f, NO_OPTIONS, &program), INPUT, "column `unread`");
    REFUSED(try_compile(RULES, f, OPTIONS("max_rules", "1"), &program), LIMIT, "limit of 1");
    REFUSED(rulejit_compile(NULL, RULES, (size_t)-1, &f->schema, NULL, &program), LIMIT, "source size");

    program = compile("rule a: colur == 'red'", f, NO_OPTIONS);
    EXPECT(rulejit_report_count(rulejit_program_warnings(program)) == 1);
    EXPECT(strstr(rulejit_report_diagnostic(rulejit_program_warnings(program), 0)->help, "`colour`"));
    rulejit_program_free(program);
    fixture_free(f);
}

static void a_declared_schema_is_enforced(void) {
    Fixture *f = fixture_new(12);
    RulejitProgram *strict = compile("rule a: age > 5", f, OPTIONS("schema", "age: Int? {max: 9}"));
    RulejitProgram *loose = compile("rule a: age > 5", f, OPTIONS("schema", "age: Int? {max: 9}", "loose_input", "true"));
    RulejitMatches *matches = evaluate(loose, f);
    const RulejitReport *violations = rulejit_matches_violations(matches);
    EXPECT(rulejit_report_count(violations) == 1 && rulejit_report_diagnostic(violations, 0)->row == 11);

    RulejitReport *error = rulejit_evaluate(strict, &f->schema, &f->batch, matches);
    const RulejitDiagnostic *fault = rulejit_report_diagnostic(error, 0);
    EXPECT(fault->row == 11 && !strcmp(fault->path, "age") && !strcmp(fault->constraint, "max"));
    EXPECT(rulejit_matches_rows(matches) == 0 && rulejit_report_count(rulejit_matches_violations(matches)) == 0);
    rulejit_report_free(error);
    rulejit_matches_free(matches);
    rulejit_program_free(strict);
    rulejit_program_free(loose);
    fixture_free(f);
}

#define MALFORMED(change, words)                                                  \
    do {                                                                          \
        Fixture *f = fixture_new(10);                                             \
        change;                                                                   \
        REFUSED(rulejit_evaluate(program, &f->schema, &f->batch, matches), INPUT, words); \
        fixture_free(f);                                                          \
    } while (0)

static void malformed_batches_are_refused(void) {
    Fixture *good = fixture_new(10);
    RulejitProgram *program = compile(RULES, good, NO_OPTIONS);
    RulejitMatches *matches = rulejit_matches_new();
    MALFORMED(f->schema.format = "l", "struct of columns");
    MALFORMED(f->schema.format = NULL, "no format");
    MALFORMED(f->schema.release = NULL, "released");
    MALFORMED(f->schema.children = NULL, "no list");
    MALFORMED(f->type_list[NAME] = NULL, "child 1 is null");
    MALFORMED(f->types[AGE].format = "g", "`age` does not fit");
    MALFORMED(f->types[AGE].format = "+l", "lacks a child");
    MALFORMED(f->types[AGE].name = "years", "the batch lacks it");
    MALFORMED(f->types[AGE].name = "\xff", "not UTF-8");
    MALFORMED(f->colours_type.dictionary = &f->colours_type, "levels");
    MALFORMED(f->batch.release = NULL, "released");
    MALFORMED(f->batch.length = -1, "length -1");
    MALFORMED(f->batch.offset = 1, "needs 11");
    MALFORMED(f->batch.n_children = 2, "2 children");
    MALFORMED((f->batch_buffers[0] = f->has_age, f->batch.null_count = -1), "null as a whole");
    MALFORMED(f->columns[AGE].n_buffers = 1, "1 buffers");
    MALFORMED(f->columns[AGE].buffers = NULL, "no list of its buffers");
    MALFORMED(f->columns[AGE].null_count = 5, "counts 5 nulls");
    MALFORMED(f->columns[NAME].null_count = 1, "no validity bitmap");
    MALFORMED(f->buffers[AGE][1] = NULL, "column `age`");
    MALFORMED(f->buffers[NAME][1] = NULL, "column `name`");
    MALFORMED(f->name_offsets[4] = 1000, "row 3 has offsets outside");
    MALFORMED(f->name_offsets[4] = -2, "row 3 has offsets outside");
    MALFORMED(f->name_offsets[10] = -5, "negative size");
    MALFORMED((f->names[1] = f->names[13] = '\xc3', f->batch.offset = 2, f->batch.length = 8), "row 4 is not UTF-8");
    MALFORMED(f->names[13] = '\xc3', "row 6 is not UTF-8");
    MALFORMED((f->names[1] = '\xc3', f->names[2] = '\xa9'), "row 0 is not UTF-8");
    MALFORMED(f->keys[3] = -1, "column `colour`: row 3 has a key outside");
    MALFORMED(f->keys[9] = 2, "column `colour`: row 9 has a key outside");
    MALFORMED(f->columns[COLOUR].dictionary = NULL, "lacks its dictionary");
    OK(rulejit_evaluate(program, &good->schema, &good->batch, matches));
    expect_all_mode(matches, 0, 10);
    // A column without rows needs no buffers.
    good->batch.length = good->columns[NAME].length = 0;
    good->buffers[NAME][1] = good->buffers[NAME][2] = NULL;
    OK(rulejit_evaluate(program, &good->schema, &good->batch, matches));
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(good);
}

static void the_text_level_checks_offsets_and_keys_too(void) {
    Fixture *model = fixture_new(1);
    RulejitProgram *program = compile(RULES, model, OPTIONS("check_arrays", "text"));
    RulejitMatches *matches = rulejit_matches_new();
    MALFORMED(f->name_offsets[1] = 2000000000, "column `name`: row 0 has offsets outside");
    MALFORMED(f->keys[9] = 2, "column `colour`: row 9 has a key outside");
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(model);
}

static void junk_under_a_null_is_accepted_alone_and_in_a_struct(void) {
    const char *levels[] = {"full", "text", "none"};
    for (int run = 0; run < 6; run++) {
        Fixture *f = fixture_new(10);
        // Row 3 is the null one.
        f->names[6] = f->names[7] = '\xff';
        f->keys[3] = 100;
        struct ArrowSchema type = type_of("+s", "o");
        const void *validity[] = {f->has_age};
        struct ArrowArray outer = array_of(10, 1, validity), *members[] = {&f->columns[NAME], &f->columns[COLOUR]};
        struct ArrowSchema *member_types[] = {&f->types[NAME], &f->types[COLOUR]};
        const char *rules = "rule r: upper(name) contains 'N' OR colour == 'blue'";
        if (run % 2) {
            type.n_children = outer.n_children = 2;
            type.children = member_types;
            outer.children = members;
            outer.null_count = 1;
            f->type_list[UNREAD] = &type;
            f->column_list[UNREAD] = &outer;
            rules = "rule r: upper(o.name) contains 'N' OR o.colour == 'blue'";
        } else {
            f->buffers[NAME][0] = f->buffers[COLOUR][0] = f->has_age;
            f->columns[NAME].null_count = f->columns[COLOUR].null_count = 1;
        }
        RulejitProgram *program = compile(rules, f, OPTIONS("check_arrays", levels[run / 2]));
        RulejitMatches *matches = evaluate(program, f);
        struct ArrowArray any;
        OK(rulejit_matches_any(matches, &any, NULL));
        for (int row = 0; row < 10; row++) EXPECT(bit(&any, 1, row) == (row != 3));
        any.release(&any);
        rulejit_matches_free(matches);
        rulejit_program_free(program);
        fixture_free(f);
    }
}

static void a_uuid_is_known_by_its_metadata(void) {
    // A count of pairs, then each key and value after its length.
    struct {
        int32_t pairs, key_length;
        char key[20];
        int32_t value_length;
        char value[10];
    } metadata = {1, 20, {0}, 10, {0}};
    memcpy(metadata.key, "ARROW:extension:name", 20);
    memcpy(metadata.value, "arrow.uuid", 10);
    uint8_t ids[2][16] = {{0xab}, {0xcd}};
    Fixture *f = fixture_new(2);
    f->types[UNREAD] = type_of("w:16", "id");
    f->types[UNREAD].metadata = (const char *)&metadata;
    f->buffers[UNREAD][1] = ids;
    f->columns[UNREAD].n_buffers = 2;
    f->columns[UNREAD].buffers = f->buffers[UNREAD];
    RulejitProgram *program = compile("rule r: id == 'cd000000-0000-0000-0000-000000000000'", f, NO_OPTIONS);
    RulejitMatches *matches = evaluate(program, f);
    uint64_t count;
    OK(rulejit_matches_counts(matches, &count, 1));
    EXPECT(count == 1);
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(f);
}

static void bad_arguments_are_refused(void) {
    Fixture *f = fixture_new(1);
    RulejitOptions *options = rulejit_options_new();
    REFUSED(rulejit_options_set(options, "mood", "first"), USAGE, "no option `mood`");
    REFUSED(rulejit_options_set(options, "mode", "last"), USAGE, "one of all, first");
    REFUSED(rulejit_options_set(options, "threads", "0"), USAGE, "from 1");
    REFUSED(rulejit_options_set(options, "mode", NULL), USAGE, "`value` is NULL");
    REFUSED(rulejit_options_set(NULL, "mode", "all"), USAGE, "`options` is NULL");
    RulejitProgram *program;
    REFUSED(rulejit_compile(NULL, NULL, 0, &f->schema, NULL, &program), USAGE, "`text`");
    REFUSED(rulejit_compile(NULL, RULES, strlen(RULES), NULL, NULL, &program), USAGE, "`schema`");
    REFUSED(rulejit_compile(NULL, RULES, strlen(RULES), &f->schema, NULL, NULL), USAGE, "`program`");
    OK(rulejit_compile(NULL, RULES, strlen(RULES), &f->schema, options, &program));
    RulejitMatches *matches = evaluate(program, f);
    struct ArrowArray array;
    uint64_t count;
    REFUSED(rulejit_matches_rule(matches, 2, &array, NULL), USAGE, "no output 2");
    REFUSED(rulejit_matches_counts(matches, &count, 1), USAGE, "2 outputs");
    REFUSED(rulejit_matches_any(matches, NULL, NULL), USAGE, "`array`");
    REFUSED(rulejit_matches_any(NULL, &array, NULL), USAGE, "`matches`");
    REFUSED(rulejit_evaluate(NULL, &f->schema, &f->batch, matches), USAGE, "`program`");
    REFUSED(rulejit_evaluate(program, &f->schema, NULL, matches), USAGE, "`batch`");
    EXPECT(!rulejit_matches_rows(NULL) && !rulejit_program_output_count(NULL) && !rulejit_program_warnings(NULL));
    EXPECT(!rulejit_report_count(NULL) && !*rulejit_report_text(NULL) && strchr(rulejit_version(), '.'));
    rulejit_options_free(NULL);
    rulejit_program_free(NULL);
    rulejit_matches_free(NULL);
    rulejit_report_free(NULL);
    rulejit_options_free(options);
    rulejit_matches_free(matches);
    rulejit_program_free(program);
    fixture_free(f);
}

static void *evaluate_on_a_thread(void *program) {
    Fixture *f = fixture_new(1000);
    RulejitMatches *matches = evaluate(program, f);
    expect_all_mode(matches, 0, 1000);
    rulejit_matches_free(matches);
    fixture_free(f);
    return NULL;
}

static void threads_share_a_program(void) {
    Fixture *f = fixture_new(1);
    RulejitProgram *program = compile(RULES, f, NO_OPTIONS);
    pthread_t threads[3];
    for (int each = 0; each < 3; each++) EXPECT(!pthread_create(&threads[each], NULL, evaluate_on_a_thread, program));
    for (int each = 0; each < 3; each++) EXPECT(!pthread_join(threads[each], NULL));
    rulejit_program_free(program);
    fixture_free(f);
}

int main(void) {
    void (*tests[])(void) = {
        both_engines_read_batches_and_slices, exported_arrays_outlive_everything_else, a_rule_list_has_a_winner_by_its_key,
        scores_are_doubles, faults_in_rules_have_places, a_declared_schema_is_enforced, malformed_batches_are_refused,
        the_text_level_checks_offsets_and_keys_too, junk_under_a_null_is_accepted_alone_and_in_a_struct, a_uuid_is_known_by_its_metadata,
        bad_arguments_are_refused, threads_share_a_program,
    };
    size_t passed = 0;
    for (; passed < sizeof tests / sizeof *tests; passed++) tests[passed]();
    printf("c: %zu passed, 0 failed\n", passed);
    return 0;
}

// A batch whose every buffer is on the heap and of its exact size, so that valgrind sees a stray read.

#include "expect.h"

enum { AGE, NAME, COLOUR, UNREAD, COLUMNS };

// Row i has the age i % 100, missing where i % 7 == 3; the name "n" then the digit i % 10; and, through
// a dictionary, the colour "red" in even rows and "blue" in odd ones.
typedef struct {
    struct ArrowSchema schema, types[COLUMNS], *type_list[COLUMNS], colours_type;
    struct ArrowArray batch, columns[COLUMNS], *column_list[COLUMNS], colours;
    const void *buffers[COLUMNS][3], *batch_buffers[1], *colours_buffers[3];
    int64_t *ages;
    uint8_t *has_age;
    int32_t *name_offsets;
    char *names;
    int8_t *keys;
} Fixture;

static void borrowed_schema(struct ArrowSchema *schema) { EXPECT(!schema && "the caller's schema is not released"); }
static void borrowed_array(struct ArrowArray *array) { EXPECT(!array && "the caller's array is not released"); }

static int has_age(int row) { return row % 7 != 3; }

static struct ArrowSchema type_of(const char *format, const char *name) {
    return (struct ArrowSchema){.format = format, .name = name, .release = borrowed_schema};
}

static struct ArrowArray array_of(int rows, int count, const void **buffers) {
    return (struct ArrowArray){.length = rows, .n_buffers = count, .buffers = buffers, .release = borrowed_array};
}

static Fixture *fixture_new(int rows) {
    static const int32_t colour_offsets[] = {0, 3, 7};
    Fixture *f = calloc(1, sizeof *f);
    f->ages = malloc(rows * sizeof *f->ages);
    f->has_age = calloc((rows + 7) / 8, 1);
    f->name_offsets = calloc(rows + 1, sizeof *f->name_offsets);
    f->names = malloc(2 * rows);
    f->keys = malloc(rows);
    for (int row = 0; row < rows; row++) {
        f->ages[row] = row % 100;
        f->has_age[row / 8] |= has_age(row) << (row % 8);
        f->names[2 * row] = 'n';
        f->names[2 * row + 1] = '0' + row % 10;
        f->name_offsets[row + 1] = 2 * row + 2;
        f->keys[row] = row % 2;
    }

    f->types[AGE] = type_of("l", "age");
    f->buffers[AGE][0] = f->has_age;
    f->buffers[AGE][1] = f->ages;
    f->columns[AGE] = array_of(rows, 2, f->buffers[AGE]);
    f->columns[AGE].null_count = -1;

    f->types[NAME] = type_of("u", "name");
    f->buffers[NAME][1] = f->name_offsets;
    f->buffers[NAME][2] = f->names;
    f->columns[NAME] = array_of(rows, 3, f->buffers[NAME]);

    f->types[COLOUR] = type_of("c", "colour");
    f->colours_type = type_of("u", NULL);
    f->types[COLOUR].dictionary = &f->colours_type;
    f->buffers[COLOUR][1] = f->keys;
    f->columns[COLOUR] = array_of(rows, 2, f->buffers[COLOUR]);
    f->colours_buffers[1] = colour_offsets;
    f->colours_buffers[2] = "redblue";
    f->colours = array_of(2, 3, f->colours_buffers);
    f->columns[COLOUR].dictionary = &f->colours;

    f->types[UNREAD] = type_of("a format from the future", "unread");
    f->columns[UNREAD] = array_of(rows, 0, NULL);

    for (int column = 0; column < COLUMNS; column++) {
        f->type_list[column] = &f->types[column];
        f->column_list[column] = &f->columns[column];
    }
    f->schema = type_of("+s", NULL);
    f->schema.children = f->type_list;
    f->batch = array_of(rows, 1, f->batch_buffers);
    f->batch.children = f->column_list;
    f->schema.n_children = f->batch.n_children = COLUMNS;
    return f;
}

static void fixture_free(Fixture *f) {
    free(f->ages);
    free(f->has_age);
    free(f->name_offsets);
    free(f->names);
    free(f->keys);
    free(f);
}

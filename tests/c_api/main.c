// NEVER EDIT THIS PROGRAM, or the xyz.h beside it, which is the second release's. It uses every function,
// field and constant of that header. If it stops compiling or passing, a promise is broken: change the
// library. `.ci/steps/c-library` runs it, and `.ci/steps/pinned` checks its hash.
//
// It runs in tests/fixtures/release-2, and writes nothing there. It plays the relay and the clock itself, and
// starts from the agent's records, since a vehicle makes no report until it has once known the time.
// It prints the structs' layout, which must be the same under any later header.
#include <dirent.h>
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xyz.h>

#define CHECK(claim) ((claim) ? (void)0 : errx(1, "line %d: %s: %s", __LINE__, #claim, xyz_last_error()))
#define OK(call) CHECK((call) == XYZ_OK)

#define ID "ff8dcc8223e2381401fb17bab8ad88d6f0b6a616d020782966dfc1625413c939"
static const char LIST[] = "{\"queries\":[{\"id\":\"" ID "\",\"name\":\"Speeds\"}]}", ETAG[] = "\"one\"";
static const char DOCUMENT[] =
    "{\"version\":1,\"aggregators\":[\"a\",\"b\"],\"start\":1580558520000,\"end\":1580562120000,\"question\":{"
    "\"name\":\"Speeds\",\"scheme\":\"tree\",\"epoch\":\"1m\",\"expires\":\"1h\",\"min_participants\":100,"
    "\"epsilon\":1.0,\"population_epsilon\":0.1,\"check\":\"product\",\"mechanism\":{\"kind\":\"xyz\","
    "\"sampling\":1.0},\"domain\":{\"kind\":\"buckets\",\"reading\":\"speed_kmh\",\"edges\":[0.0,30.0,90.0]}}}";

typedef struct {
    XyzRecord records[64];
    size_t count;
    bool is_full;
} Disk;

static XyzVehicle *car;
// Ten seconds before the query's start.
static XyzTime now = {.unix_ms = 1580558510000, .steady_ms = 5000};
static int envelopes, unchanged_lists;

static bool store(void *context, const char *name, const uint8_t *content, size_t length) {
    Disk *disk = context;
    if (disk->is_full) return false;
    for (size_t at = 0; at < disk->count; at++)
        if (!strcmp(disk->records[at].name, name)) disk->records[at] = disk->records[--disk->count];
    if (!content) return true;
    CHECK(disk->count < 64);
    uint8_t *copy = memcpy(malloc(length + 1), content, length);
    disk->records[disk->count++] = (XyzRecord){.name = strdup(name), .content = copy, .length = length};
    return true;
}

static char *slurp(const char *folder, const char *name, size_t *length) {
    char path[512], *content = calloc(1, 1 << 16);
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "rb");
    CHECK(file && (*length = fread(content, 1, 0xffff, file)) && !fclose(file));
    return content;
}

static void open_from(Disk *disk) {
    Disk before = *disk;
    size_t length;
    XyzStore callback = store;
    XyzSetup setup = {
        .deployment = slurp("parties", "deployment.toml", &length),
        .credentials = slurp("sqlite", "credentials.toml", &length),
        .config = "poll = \"10s\"\nrenew_tokens = true\nretry_for = \"10m\"\nsource.stale_after = \"30s\"\n"
                  "[policy]\nreadings = [\"speed_kmh\"]\n",
        .records = before.records,
        .record_count = before.count,
        .store = callback,
        .context = disk,
    };
    OK(xyz_open(&setup, now, &car));
}

static bool status_has(const char *words) {
    const char *json;
    OK(xyz_status(car, &json));
    return strstr(json, words);
}

// The relay serves the query, and no envelope gets through.
static void carry(XyzRequest request) {
    CHECK(request.most_bytes > sizeof DOCUMENT && request.lifetime_ms > 0);
    if (request.envelope) {
        CHECK(!strcmp(request.path, "/v1/envelopes") && request.envelope_length > 0);
        envelopes++;
        OK(xyz_take_failure(car, request.id, "a long tunnel", true, 0, now));
        return;
    }
    bool is_list = !strcmp(request.path, "/v1/queries");
    CHECK(is_list || !strcmp(request.path, "/v1/queries/" ID));
    const char *body = is_list ? LIST : DOCUMENT;
    XyzResponse response = {
        .status = 200, .etag = is_list ? ETAG : NULL, .body = (const uint8_t *)body, .body_length = strlen(body)};
    if (is_list && request.if_none_match) {
        CHECK(!strcmp(request.if_none_match, ETAG));
        unchanged_lists++;
        response = (XyzResponse){.status = 304, .etag = ETAG};
    }
    OK(xyz_take_response(car, request.id, response, now));
}

// One beat a second, with a fix at this speed, and then a line if there is one.
static XyzResult drive(int seconds, double speed, const char *line) {
    for (XyzRequest request; seconds--; now.unix_ms += 1000, now.steady_ms += 1000) {
        XyzResult result;
        while (!(result = xyz_next_request(car, now, &request)) && request.id) carry(request);
        if (result) return result;
        OK(xyz_read_fix(car, (XyzFix){.latitude = 10.5, .longitude = 120.5, .speed_mps = speed, .heading = 90}, now));
        if (line) OK(xyz_read_line(car, line, now));
        if ((result = xyz_answer(car, now))) return result;
    }
    return XYZ_OK;
}

#define FIELD(type, field) \
    printf(#type "." #field " %zu %zu %zu\n", sizeof(type), offsetof(type, field), sizeof((type){0}.field))

static void print_layout(void) {
    printf("%zu %d %d %d %d %d\n", sizeof(XyzResult), XYZ_OK, XYZ_INVALID, XYZ_STORAGE, XYZ_INTERNAL, XYZ_STOPPED);
    FIELD(XyzRecord, name), FIELD(XyzRecord, content), FIELD(XyzRecord, length);
    FIELD(XyzSetup, deployment), FIELD(XyzSetup, credentials), FIELD(XyzSetup, config), FIELD(XyzSetup, records);
    FIELD(XyzSetup, record_count), FIELD(XyzSetup, store), FIELD(XyzSetup, context);
    FIELD(XyzTime, unix_ms), FIELD(XyzTime, steady_ms);
    FIELD(XyzFix, latitude), FIELD(XyzFix, longitude), FIELD(XyzFix, speed_mps), FIELD(XyzFix, heading);
    FIELD(XyzRequest, id), FIELD(XyzRequest, path), FIELD(XyzRequest, envelope), FIELD(XyzRequest, envelope_length);
    FIELD(XyzRequest, if_none_match), FIELD(XyzRequest, most_bytes), FIELD(XyzRequest, lifetime_ms);
    FIELD(XyzResponse, status), FIELD(XyzResponse, etag), FIELD(XyzResponse, body), FIELD(XyzResponse, body_length);
}

int main(void) {
    static Disk disk;
    const char *state = "sqlite/vehicle-state";
    DIR *folder = opendir(state);
    CHECK(folder);
    for (struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] == '.') continue;
        size_t length;
        char *content = slurp(state, entry->d_name, &length);
        store(&disk, entry->d_name, (uint8_t *)content, length);
    }
    open_from(&disk);
    CHECK(status_has("\"made\":3,"));

    // Three epochs: with a speed in the fix, with none, and with one in a line.
    OK(drive(70, 15, NULL));
    CHECK(status_has("\"made\":4,") && status_has("\"without_reading\":0,"));
    OK(drive(60, NAN, NULL));
    CHECK(status_has("\"made\":5,") && status_has("\"without_reading\":1,"));
    OK(drive(60, NAN, "{\"speed_kmh\": 50}"));
    CHECK(status_has("\"made\":6,") && status_has("\"without_reading\":1,"));
    CHECK(status_has("\"waiting\":3,") && status_has("a long tunnel") && envelopes && unchanged_lists);

    CHECK(xyz_read_line(car, NULL, now) == XYZ_INVALID && *xyz_last_error());
    OK(xyz_close(car, now));
    open_from(&disk);
    CHECK(status_has("\"made\":6,") && status_has("\"waiting\":3,"));

    // Within a minute a report must be stored.
    disk.is_full = true;
    XyzResult result = XYZ_OK;
    for (int second = 0; second < 60 && !result; second++, now.unix_ms += 1000, now.steady_ms += 1000)
        result = xyz_answer(car, now);
    CHECK(result == XYZ_STORAGE && drive(1, 15, NULL) == XYZ_STOPPED);
    OK(xyz_close(car, now));
    print_layout();
}

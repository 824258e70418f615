// A whole vehicle, with libcurl. It reads NMEA or JSON lines until they end, and needs a folder `state`.
//   ./vehicle https://RELAY:7420 ca.crt deployment.toml credentials.toml policy.toml < /dev/ttyACM0
#include <curl/curl.h>
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>
#include <xyz.h>

static int folder;

static void check(XyzResult result) { if (result != XYZ_OK) errx(1, "%s", xyz_last_error()); }
static uint64_t millis(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}
static XyzTime now(void) { return (XyzTime){millis(CLOCK_REALTIME), millis(CLOCK_MONOTONIC)}; }
static char *slurp(int at, const char *name, size_t *length) {
    char *content, block[4096];
    FILE *memory = open_memstream(&content, length);
    ssize_t file = openat(at, name, O_RDONLY), count;
    while ((count = read(file, block, sizeof block)) > 0) fwrite(block, 1, count, memory);
    if (file < 0 || count < 0 || close(file) || fclose(memory)) errx(1, "cannot read %s", name);
    return content;
}
static bool store(void *context, const char *name, const uint8_t *content, size_t length) {
    if (!content) return !unlinkat(folder, name, 0);
    int file = openat(folder, ".tmp", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    bool whole = write(file, content, length) == (ssize_t)length && !fsync(file);
    return !close(file) && whole && !renameat(folder, ".tmp", folder, name) && !fsync(folder);
}

// It waits for the response, for brevity. A real program lets its calls run beside the beat.
static void carry(XyzVehicle *car, XyzRequest request, const char *relay, const char *ca) {
    char url[1024], *body;
    size_t length;
    long status;
    FILE *memory = open_memstream(&body, &length);
    CURL *curl = curl_easy_init();
    snprintf(url, sizeof url, "%s%s", relay, request.path);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_CAINFO, ca);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, memory);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)request.lifetime_ms);
    curl_easy_setopt(curl, CURLOPT_MAXFILESIZE, (long)request.most_bytes);
    curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE, (long)request.envelope_length);
    if (request.envelope) curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.envelope);
    CURLcode code = curl_easy_perform(curl);
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    fclose(memory);
    XyzResponse response = {status, NULL, (uint8_t *)body, length};
    check(code ? xyz_take_failure(car, request.id, curl_easy_strerror(code), false, length, now())
               : xyz_take_response(car, request.id, response, now()));
    curl_easy_cleanup(curl);
    free(body);
}

int main(int argc, char **argv) {
    if (argc != 6) errx(2, "give RELAY_URL CA DEPLOYMENT CREDENTIALS CONFIG");
    struct dirent **names;
    int count = scandir("state", &names, NULL, NULL);
    if (count < 0 || flock(folder = open("state", O_RDONLY), LOCK_EX | LOCK_NB)) err(1, "state");
    size_t length, kept = 0;
    XyzRecord records[count];
    for (int at = 0; at < count; at++) {
        if (names[at]->d_name[0] == '.') continue;
        char *content = slurp(folder, names[at]->d_name, &length);
        records[kept++] = (XyzRecord){names[at]->d_name, (uint8_t *)content, length};
    }
    XyzSetup setup = {slurp(AT_FDCWD, argv[3], &length), slurp(AT_FDCWD, argv[4], &length),
                      slurp(AT_FDCWD, argv[5], &length), records, kept, store, NULL};
    XyzVehicle *car;
    check(xyz_open(&setup, now(), &car));

    char line[4096], letter;
    fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);
    for (ssize_t got = -1, end = 0; got != 0; usleep(1000 * (200 - now().steady_ms % 200))) {
        XyzRequest request;
        while (check(xyz_next_request(car, now(), &request)), request.id) carry(car, request, argv[1], argv[2]);
        while ((got = read(STDIN_FILENO, &letter, 1)) > 0) {
            line[end] = letter == '\n' ? 0 : letter;
            if (letter == '\n') check(xyz_read_line(car, line, now()));
            end = letter == '\n' ? 0 : (end + 1) % sizeof line;
        }
        check(xyz_answer(car, now()));
    }
    check(xyz_close(car, now()));
}

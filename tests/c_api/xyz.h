/*
 * A vehicle of XYZ Privacy. docs/c-library.md is the manual.
 *
 * Text is UTF-8 and ends in a NUL. A pointer must be valid, or NULL, for the length of the call, and
 * the library copies what it keeps. Any thread may use a vehicle, one call at a time.
 */

#ifndef XYZ_H
#define XYZ_H

/* Generated from ffi/src by `.ci/steps/c-library --write`. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// What came of a call. After a failure `xyz_last_error` has the cause. Later releases may add more.
typedef enum {
  // It succeeded.
  XYZ_OK = 0,
  // An argument is wrong, or another call on this vehicle is under way. Nothing has changed.
  XYZ_INVALID = 1,
  // A record is damaged or could not be stored. The vehicle has stopped.
  XYZ_STORAGE = 2,
  // A fault in the library, or the system gave no randomness. The vehicle has stopped.
  XYZ_INTERNAL = 3,
  // An earlier failure stopped the vehicle. Close it, and open it again from its records.
  XYZ_STOPPED = 4,
} XyzResult;

// One vehicle, from `xyz_open` to `xyz_close`.
typedef struct XyzVehicle XyzVehicle;

// A record, as it was last stored.
typedef struct {
  // Its name.
  const char *name;
  // Its bytes.
  const uint8_t *content;
  // Their number.
  size_t length;
} XyzRecord;

// Creates or replaces a record, or erases it if `content` is NULL. Return true only once that would
// outlive a power cut, which must leave the old content or the new. A name is at most 100 lower-case
// letters, digits and hyphens. The content is secret. Do not unwind or jump out of it.
typedef bool (*XyzStore)(void *context, const char *name, const uint8_t *content, size_t length);

// What a vehicle is opened with.
typedef struct {
  // The text of `deployment.toml`, with an envelope key for every aggregator.
  const char *deployment;
  // The text of this vehicle's `credentials.toml`.
  const char *credentials;
  // The owner's `[policy]` and other settings, in TOML, or NULL for the defaults.
  const char *config;
  // Every record that is stored: none at the first start.
  const XyzRecord *records;
  // Their number.
  size_t record_count;
  // Called from within this vehicle's calls, on their thread.
  XyzStore store;
  // Passed to `store` until the vehicle is closed.
  void *context;
} XyzSetup;

// One reading of two clocks.
typedef struct {
  // Milliseconds since 1970, UTC. It may be wrong: it is checked against the aggregators'.
  uint64_t unix_ms;
  // Milliseconds since any start, by a clock that nobody can set, such as `CLOCK_MONOTONIC`.
  uint64_t steady_ms;
} XyzTime;

// What the receiver says now. NaN is "not known".
typedef struct {
  // Degrees north.
  double latitude;
  // Degrees east.
  double longitude;
  // Metres a second.
  double speed_mps;
  // Degrees clockwise from north, from 0 to 360.
  double heading;
} XyzFix;

// One HTTPS call to make to a relay, once. Its pointers last until the vehicle's next
// `xyz_next_request`, or until it stops or is closed.
typedef struct {
  // To give with its response or failure. It is 0 if there is no request.
  uint64_t id;
  // Such as `/v1/envelopes`.
  const char *path;
  // The body to POST, or NULL for a GET.
  const uint8_t *envelope;
  // Its length.
  size_t envelope_length;
  // The value for the header `If-None-Match`, or NULL.
  const char *if_none_match;
  // Break the call off if the response's body passes this.
  size_t most_bytes;
  // After this long it counts as failed, and its response is ignored.
  uint64_t lifetime_ms;
} XyzRequest;

// A relay's whole response. The library trusts none of it.
typedef struct {
  // The HTTP status, whatever it is.
  uint16_t status;
  // The header `ETag`, or else `xyz-queries`, or NULL. Giving it saves data.
  const char *etag;
  // The body, with any `Content-Encoding` undone.
  const uint8_t *body;
  // Its length.
  size_t body_length;
} XyzResponse;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Opens a vehicle where its records left off. On a failure `*vehicle` is NULL.
XyzResult xyz_open(const XyzSetup *setup, XyzTime now, XyzVehicle **vehicle);

// Stores the state and frees the vehicle, even if storing fails. It frees nothing only when it returns
// `XYZ_INVALID`, from within another call. NULL is allowed. No limit depends on this being called.
XyzResult xyz_close(XyzVehicle *vehicle,
                    XyzTime now);

// Takes the position, speed and heading. An impossible position is thrown away, as the status then says.
XyzResult xyz_read_fix(XyzVehicle *vehicle,
                       XyzFix fix,
                       XyzTime now);

// Takes one line of NMEA 0183, of gpsd's JSON, or of JSON such as `{"wipers": true}`. One that
// cannot be read is thrown away, as the status then says.
XyzResult xyz_read_line(XyzVehicle *vehicle, const char *line, XyzTime now);

// Makes and stores the reports that are due. Call it on a fixed beat of 0.1 to 1 s, with or without a
// fix, after starting that beat's requests. It blocks for at least 50 ms for each report.
XyzResult xyz_answer(XyzVehicle *vehicle,
                     XyzTime now);

// Gives the next request to start. On each beat, call it until the request's `id` is 0, as it also is
// after a failure.
XyzResult xyz_next_request(XyzVehicle *vehicle,
                           XyzTime now,
                           XyzRequest *request);

// Takes the response to a request, in any order. One to a request that is not under way is ignored.
XyzResult xyz_take_response(XyzVehicle *vehicle, uint64_t id, XyzResponse response, XyzTime now);

// Says that a request got no whole response. `cause` is for the status, and may be NULL. Set
// `never_left` only if you know for yourself that no byte of it has left the vehicle, or ever will: a
// report that never leaves gives back what it cost of the owner's privacy. `received` is the bytes of
// body that did come, which count toward `daily_megabytes`.
XyzResult xyz_take_failure(XyzVehicle *vehicle,
                           uint64_t id,
                           const char *cause,
                           bool never_left,
                           uint32_t received,
                           XyzTime now);

// Gives the day's spending, the queries and any problems, as JSON that holds no reading. It lasts until
// the vehicle's next `xyz_status`, or until it stops or is closed. On a failure `*json` is NULL.
XyzResult xyz_status(XyzVehicle *vehicle,
                     const char **json);

// The cause of this thread's latest failure, until its next. It is never NULL, and holds no secret.
const char *xyz_last_error(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* XYZ_H */

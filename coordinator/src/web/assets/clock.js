// The times of epochs, on the visitor's clock or on that of a replayed recording.

const DAY = { day: "numeric", month: "short", year: "numeric" };

export class Clock {
  /** `?replay=<time of epoch 0, with its offset>&step=<seconds>` chooses a recording's clock. */
  constructor(start, seconds, parameters = new URLSearchParams()) {
    const [, local, offset] = /^([\d-]+T[\d:]+)(Z|[+-]\d\d:\d\d)$/.exec(parameters.get("replay")) ?? [];
    const [origin, step] = [Date.parse(`${local}Z`), Number(parameters.get("step"))];
    this.isReplay = Number.isFinite(origin) && step >= 1 && step <= 86400 * 31;
    this.origin = this.isReplay ? origin : Date.parse(start);
    this.seconds = this.isReplay ? step : seconds;
    this.suffix = this.isReplay ? `UTC${offset.replace("Z", "")}` : null;

    const timeZone = this.isReplay ? "UTC" : undefined;
    const time = { hour: "2-digit", minute: "2-digit", second: this.seconds % 60 ? "2-digit" : undefined };
    const format = (parts) => new Intl.DateTimeFormat("en-GB", { timeZone, ...parts });
    this.day = format(DAY);
    this.time = format(time);
    this.zone = format({ timeZoneName: "short" });
    this.dayAndTime = format({ ...DAY, year: undefined, ...time });
  }

  start(epoch) {
    return this.origin + epoch * this.seconds * 1000;
  }

  span(epoch) {
    const [start, end] = [this.start(epoch), this.start(epoch + 1)];
    const [from, to] = [this.day.format(start), this.day.format(end)];
    return `${from}, ${this.time.format(start)}–${from === to ? "" : `${to}, `}${this.time.format(end)} ${this.zoneName(epoch + 1)}`;
  }

  zoneName(epoch) {
    return this.suffix ?? this.zone.formatToParts(this.start(epoch)).at(-1).value;
  }

  days(first, last) {
    return this.day.formatRange(this.start(first), this.start(last));
  }

  /** When an epoch starts, as `2027-03-01T08:00:00` on this clock. */
  local(epoch) {
    const start = this.start(epoch);
    const behind = this.isReplay ? 0 : new Date(start).getTimezoneOffset() * 60_000;
    return new Date(start - behind).toISOString().slice(0, 19);
  }

  /** The epoch that holds such a time, or NaN. */
  epochAt(local) {
    return Math.floor((Date.parse(this.isReplay ? `${local}Z` : local) - this.origin) / 1000 / this.seconds);
  }

  /** A label on an axis of so many epochs. */
  tick(epoch, epochs) {
    return (epochs * this.seconds > 86400 ? this.dayAndTime : this.time).format(this.start(epoch));
  }
}

export function duration(seconds) {
  const units = [[86400, "day"], [3600, "hour"], [60, "minute"], [1, "second"]];
  const [length, unit] = units.find(([length]) => seconds % length === 0);
  return `${seconds / length} ${unit}${seconds === length ? "" : "s"}`;
}

export function life({ start, end }) {
  const format = new Intl.DateTimeFormat("en-GB", { ...DAY, hour: "2-digit", minute: "2-digit" });
  return format.formatRange(new Date(start), new Date(end));
}

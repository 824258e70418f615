// Which epochs are on show: one, a roll-up of chosen days and hours, or one hour of those days.

import { byId, clamp, whole } from "./dom.js";

const FRAME_MILLISECONDS = 700;
const DEFAULT_DAYS = 28;
const FILTERS = ["first-day", "last-day", "days", "from-hour", "to-hour"];
/** The most epochs to look through for those that match. */
const MAX_SPANNED = 200_000;

export class Picker {
  /** The latest finished epoch, and the one asked for. */
  latest = null;
  epoch = null;
  isPlaying = false;

  /** `onChange` gives a promise that is kept once the new choice is on show. */
  constructor({ epochs, limits }, clock, address, onChange) {
    Object.assign(this, { clock, onChange, most: limits.epochs });
    const below = (key, limit) => (/^\d+$/.test(address.get(key)) && address.get(key) < limit ? Number(address.get(key)) : null);
    this.epoch = below("epoch", epochs);
    this.hour = below("hour", 24) ?? 8;
    byId("follow").checked = this.epoch === null;
    byId("mode").querySelector("[value=hours]").disabled = clock.seconds > 3600;
    for (const id of ["mode", ...FILTERS]) {
      const control = byId(id);
      if (address.has(id)) control.value = address.get(id);
      if (control.selectedIndex < 0) control.selectedIndex = 0;
      control.onchange = () => this.stop() || onChange();
    }

    const byHand = (pick) => (event) => this.stop() || pick(event.target);
    byId("slider").oninput = byId("epoch").onchange = byHand((input) => this.step(input.valueAsNumber));
    byId("moment").onchange = byHand((input) => this.step(clock.epochAt(input.value)));
    byId("earlier").onclick = byHand(() => this.step(this.position - 1));
    byId("later").onclick = byHand(() => this.step(this.position + 1));
    byId("follow").onchange = byHand(() => this.advance(this.latest) || onChange());
    byId("play").onclick = () => (this.isPlaying ? this.stop() : this.play());
  }

  get mode() {
    return byId("mode").value;
  }

  /** Where the slider is, and where it ends. */
  get position() {
    return this.mode === "hours" ? this.hour : this.epoch;
  }

  get end() {
    return this.mode === "hours" ? 23 : this.latest;
  }

  advance(latest) {
    this.latest = latest;
    if (byId("follow").checked || this.epoch === null || this.epoch > latest) this.epoch = latest;
  }

  /** Goes to one epoch, whatever was on show. */
  pick(epoch) {
    this.stop();
    byId("mode").value = "epoch";
    return this.step(epoch);
  }

  step(position) {
    const key = this.mode === "hours" ? "hour" : "epoch";
    if (key === "epoch") byId("follow").checked = false;
    if (Number.isInteger(position)) this[key] = clamp(position, 0, this.end);
    byId("epoch").value = this.epoch;
    return this.onChange();
  }

  /** Epochs play to the latest, and hours go round. */
  async play() {
    const run = (this.isPlaying = {});
    let next = this.position >= this.end ? 0 : this.position + 1;
    while (this.isPlaying === run) {
      await this.step(next);
      await new Promise((wake) => setTimeout(wake, FRAME_MILLISECONDS));
      if (this.isPlaying === run && this.mode === "epoch" && this.epoch >= this.latest) this.stop();
      next = (this.position + 1) % (this.end + 1);
    }
  }

  stop() {
    this.isPlaying = false;
    this.showPlay();
  }

  showPlay() {
    byId("play").ariaLabel = this.isPlaying ? "Pause" : "Play";
    byId("play").classList.toggle("playing", Boolean(this.isPlaying));
  }

  show() {
    const { clock, mode, latest } = this;
    byId("picker").hidden = false;
    for (const node of byId("picker").querySelectorAll("[data-modes]")) node.hidden = !node.dataset.modes.includes(mode);
    Object.assign(byId("slider"), { max: this.end, value: this.position, ariaLabel: mode === "hours" ? "Hour slider" : "Epoch slider" });
    const [first, last] = [clock.local(0), clock.local(latest)];
    const set = (id, min, max, value) => Object.assign(byId(id), { min, max }, byId(id) === document.activeElement ? {} : { value });
    set("epoch", 0, latest, this.epoch);
    set("moment", first.slice(0, 16), last.slice(0, 16), clock.local(this.epoch).slice(0, 16));
    if (mode !== "epoch") {
      const usual = clock.local(Math.max(0, latest - Math.floor(((DEFAULT_DAYS - 1) * 86400) / clock.seconds)));
      for (const [id, day] of [["first-day", usual], ["last-day", last]]) {
        set(id, first.slice(0, 10), last.slice(0, 10), byId(id).value || day.slice(0, 10));
      }
    }
    byId("earlier").disabled = this.position === 0;
    byId("later").disabled = this.position === this.end;
    this.showPlay();
  }

  /** `epochs` as a path names them, empty if none matches, and a `title` for them. */
  choice(hour = this.hour) {
    const { clock, mode } = this;
    if (mode === "epoch") return { epochs: String(this.epoch), title: clock.span(this.epoch), isRollUp: false };
    const two = (number) => String(number).padStart(2, "0");
    const [from, to] = mode === "hours"
      ? [`${two(hour)}:00`, `${two(hour + 1)}:00`]
      : [byId("from-hour").value || "00:00", byId("to-hour").value.replace(/^(00:00)?$/, "24:00")];
    const [firstDay, lastDay, days] = FILTERS.map((id) => byId(id).value);
    const matches = (epoch) => {
      const [day, time] = clock.local(epoch).split("T");
      const inHours = from < to ? time >= from && time < to : time >= from || time < to;
      return inHours && day >= firstDay && days.includes(new Date(day).getUTCDay());
    };
    const [least, last] = [clock.epochAt(`${firstDay}T00:00`) || 0, clock.epochAt(`${lastDay}T23:59:59`)];
    const runs = [];
    let [count, epoch] = [0, Math.min(this.latest, Number.isNaN(last) ? Infinity : last)];
    for (const stop = Math.max(least, 0, epoch - MAX_SPANNED); epoch >= stop && count < this.most; epoch--) {
      if (!matches(epoch)) continue;
      if (runs[0]?.[0] === epoch + 1) runs[0][0] = epoch;
      else runs.unshift([epoch, epoch]);
      count++;
    }
    const isCut = epoch >= Math.max(least, 0);
    const dates = runs.length ? `, ${clock.days(runs[0][0], runs.at(-1)[1])}` : "";
    return {
      epochs: runs.map((run) => run.join("-")).join(","),
      title: `${byId("days").selectedOptions[0].text}, ${from}–${to} ${clock.zoneName(this.latest)}${dates}`,
      note: isCut ? `Only the latest ${whole(count)} epochs that match are rolled up here; xyz estimate has no limit.` : "",
      isRollUp: true,
    };
  }

  /** Up to `count` other choices, spread over the slider without falling into step with the days. */
  samples(count) {
    if (this.mode === "hours") return [8, 17, 12].slice(0, count).map((hour) => this.choice(hour).epochs).filter(Boolean);
    if (this.mode !== "epoch") return [];
    const spread = (_, at) => (this.latest < count ? at : Math.floor(((at * 0.618034 + 0.5) % 1) * this.latest));
    return Array.from({ length: count }, spread).filter((epoch) => epoch <= this.latest && epoch !== this.epoch);
  }

  /** What the page's address should say. */
  address() {
    if (this.mode === "epoch") return { epoch: byId("follow").checked ? null : this.epoch };
    const filters = Object.fromEntries(FILTERS.map((id) => [id, byId(id).value || null]));
    return { mode: this.mode, ...filters, hour: this.mode === "hours" ? this.hour : null };
  }
}

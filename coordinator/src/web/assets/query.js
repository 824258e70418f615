// A query's page: which epoch and value are chosen, and keeping every part in step with them.

import { Result, apiUrl, get } from "./api.js";
import { Bars } from "./bars.js";
import { Clock, duration, life } from "./clock.js";
import { byId, clamp, element, inWords, say, unit, whole } from "./dom.js";
import { Lens } from "./lens.js";
import { HeatMap } from "./map.js";
import { Picker } from "./picker.js";
import { showPrivacy } from "./privacy.js";
import { Series } from "./series.js";

/** The colour scale is set from a sample of other epochs: at most this many, with this many counts in all. */
const [MAX_SAMPLES, SAMPLED_COUNTS] = [16, 1 << 19];

const UNIT_TITLES = { km: "Kilometres driven", hours: "Hours driven", trips: "Trips" };

const complain = (error) => say("trouble", error.message);

class Page {
  /** The index of the chosen value. */
  chosen = null;

  constructor(description) {
    const { query, tiles, epoch_seconds: seconds } = description;
    const address = new URLSearchParams(location.hash.slice(1));
    this.description = description;
    if (description.journal) Object.assign(unit, { name: description.journal.unit, title: UNIT_TITLES[description.journal.unit] });
    this.path = `queries/${query.id}`;
    this.clock = new Clock(query.start, seconds, new URLSearchParams(location.search));
    this.picker = new Picker(description, this.clock, address, () => this.load());
    this.lens = new Lens(description, address, () => this.load());
    this.values = this.lens.values;
    this.bars = new Bars(this.values, (index) => this.choose(index, true).catch(complain), complain);
    this.series = new Series(description, this.clock, (epoch) => this.picker.pick(epoch));
    if (this.values.places) {
      this.map = new HeatMap(this.values, tiles, (point) => this.chooseAt(point).catch(complain));
      byId("results").classList.add("places");
    }
    byId("map-card").hidden = byId("geojson").hidden = !this.map;
    if (/^\d+$/.test(address.get("value")) && address.get("value") < this.values.size) this.chosen = Number(address.get("value"));
    this.introduce();
    onhashchange = () => location.reload();
  }

  introduce() {
    const { query, aggregators, scheme, journal, epoch_seconds: seconds } = this.description;
    document.title = `${query.name} · XYZ Privacy`;
    byId("name").textContent = query.name;
    if (journal) byId("bars-title").textContent = unit.title;
    const pace = this.clock.isReplay
      ? `A replay on the recording's clock: ${this.clock.seconds === seconds ? "epochs" : `${duration(this.clock.seconds)} in each epoch`} of ${duration(seconds)}`
      : `Epochs of ${duration(seconds)}, ${life(query)}`;
    const facts = [pace, journal && `Journals of ${journal.entries} entries`, `${aggregators.length} aggregators`, `Scheme ${scheme}`, `ID ${query.id.slice(0, 12)}`, query.detail];
    byId("facts").replaceChildren(
      element("span", { class: `state ${query.state}` }, query.state),
      ...facts.filter(Boolean).map((fact) => element("span", {}, fact)),
    );
    say("caveat", this.description.caveat);
    showPrivacy(this.description);
  }

  /** `#epoch=12&value=40` makes a view something to link to. */
  writeAddress() {
    const entries = Object.entries({ ...this.picker.address(), ...this.lens.address(), value: this.chosen });
    const hash = `#${new URLSearchParams(entries.filter(([, setting]) => setting !== null))}`;
    if (hash !== (location.hash || "#")) history.replaceState(null, "", hash);
  }

  async keepUp() {
    // Results can come faster than epochs pass, as in a demo or after an outage. So each new one shortens the wait.
    for (let pause = 0; ; ) {
      const before = this.picker.latest;
      if (!document.hidden) await this.refresh().catch(complain);
      if (!this.loading) byId("loading").hidden = true;
      const longest = clamp(this.description.epoch_seconds * 250, 500, this.isSettled() ? 10_000 : 2000);
      pause = clamp(this.picker.latest === before ? pause * 1.3 : 0, 500, longest);
      await new Promise((wake) => setTimeout(wake, pause));
    }
  }

  /** Whether what was chosen is on show, and will not change. A roll-up stays as it was made. */
  isSettled() {
    if (this.picker.mode !== "epoch") return Boolean(this.result) || this.choice?.epochs === "";
    return this.result?.epoch === this.picker.epoch && !["pending", "disputed"].includes(this.result.status);
  }

  async refresh() {
    if (["pending", "refused"].includes(this.description.query.state)) {
      this.description = await get(this.path);
      this.introduce();
      return say("notice", this.description.query.state === "active" ? "" : "Not every aggregator has admitted this query.");
    }
    const [before, { epoch: latest }] = [this.picker.latest, await get(`${this.path}/latest`)];
    this.picker.advance(latest);
    if (latest !== null && !this.isSettled()) return this.loading ?? this.load();
    say("trouble", "");
    if (latest === null) return say("notice", `No epoch has finished yet. The first is ${this.clock.span(0)}.`);
    if (latest === before) return;
    this.picker.show();
    this.showSeries();
  }

  /** One result is fetched at a time, however fast the slider moves. */
  load() {
    this.picker.show();
    this.isStale = true;
    return (this.loading ??= (async () => {
      [byId("loading").hidden, byId("results").ariaBusy] = [false, true];
      while (this.isStale) {
        this.isStale = false;
        const choice = this.picker.choice();
        this.show(choice, await this.fetch(choice).catch(complain));
      }
    })().finally(() => {
      [byId("loading").hidden, byId("results").ariaBusy, this.loading] = [true, false, null];
    }));
  }

  /** Gives a result, with all that it takes to draw it. */
  async fetch({ epochs }) {
    const { lens, values } = this;
    if (!this.hasLens) await lens.start();
    this.hasLens = true;
    if (!epochs) return undefined;
    const ask = async (epochs, parameters, measure) => new Result(await get(`${this.path}/epochs/${epochs}`, parameters), measure);
    if (lens.origin?.isUnset) {
      const [busiest] = (await ask(epochs, lens.originParameters())).standing;
      if (busiest !== undefined) await lens.origin.values.learn(busiest);
      Object.assign(lens.origin, { chosen: busiest ?? null, isUnset: false });
      lens.showControls();
    }
    const [parameters, { measure }] = [lens.parameters(), lens];
    const result = await ask(epochs, parameters, measure);
    await values.prepare(result);
    if (this.chosen !== null) await values.learn(this.chosen);

    const subject = JSON.stringify([this.picker.mode, parameters]);
    if (this.map && subject !== this.scaled) {
      const count = Math.min(MAX_SAMPLES, Math.floor(SAMPLED_COUNTS / this.description.domain.size));
      const samples = await Promise.allSettled(this.picker.samples(count).map((epochs) => ask(epochs, parameters, measure)));
      this.scaled = subject;
      this.map.colours.reset(measure);
      this.map.colours.cover([result, ...samples.flatMap(({ value }) => value ?? [])]);
    }
    say("trouble", "");
    return result;
  }

  /** There is no `result` if it could not be fetched. No other epoch's figures stay in its place. */
  show(choice, result = null) {
    const isReleased = result?.status === "released";
    Object.assign(this, { choice, result });
    if (isReleased) this.chosen ??= result.standing[0] ?? result.rank(this.values.listed(result))[0];
    this.values.keepOnly([...(result?.largest ?? []), ...(this.bars.matches ?? []), this.chosen]);

    byId("results").hidden = false;
    byId("when").textContent = choice.title;
    const each = choice.isRollUp && isReleased ? ` in the mean of ${whole(result.epochs.released)} epochs` : "";
    byId("crowd").textContent = isReleased
      ? `About ${whole(Math.max(result.population, 0))} vehicles took part${each}, including those that ${this.description.journal ? "did not drive" : "answered “none”"} · the ${this.description.aggregators.length} aggregators agree`
      : `No estimates: ${result?.status ?? (choice.epochs ? "not fetched" : "no finished epoch starts on those days and in those hours")}`;
    say("left-out", result?.left_out && `Left out, since it did not fit the vehicles' journals: ${inWords({ ...result.left_out, above_noise: result.left_out.low > 0 })}.`);
    say("notice", [choice.note, ...(result?.notes ?? [])].filter(Boolean).join(" "));
    byId("notice").classList.toggle("bad", result?.status === "disputed");
    byId("downloads").hidden = !isReleased;
    const parameters = [...this.lens.parameters(), ...(choice.isRollUp ? [["by", "all"]] : [])];
    for (const kind of ["csv", "json", "geojson"]) byId(kind).href = apiUrl(`${this.path}/epochs/${choice.epochs}/estimates.${kind}`, parameters);
    this.map?.show(result, this.lens.origin);
    this.bars.show(result);
    this.showChosen(false);
  }

  /** On a map of flows a click moves their origin. */
  async chooseAt(point) {
    const { origin } = this.lens;
    if (!origin) return this.choose(await this.values.locate(point), false);
    if (origin.values.isWhole) await origin.values.learnAll();
    const index = await origin.values.locate(point);
    if (index !== undefined) this.lens.choose(origin, index);
  }

  async choose(index, reveal) {
    if (index === undefined) return;
    await this.values.learn(index);
    this.chosen = index;
    this.showChosen(reveal);
  }

  showChosen(reveal) {
    this.writeAddress();
    byId("series-card").hidden = this.chosen === null;
    if (this.chosen === null) return;
    this.map?.mark(this.chosen, reveal);
    this.bars.mark(this.chosen);
    this.showSeries();
  }

  showSeries() {
    if (this.chosen === null) return;
    byId("series-title").textContent = this.values.label(this.chosen);
    this.series.show(this.chosen, this.picker.epoch, this.picker.latest, this.lens);
  }
}

try {
  new Page(await get(`queries/${location.pathname.split("/").pop()}`)).keepUp();
} catch (error) {
  byId("name").textContent = "No query to show";
  byId("loading").hidden = true;
  complain(error);
}

// A query's page: which epoch and value are chosen, and keeping every part in step with them.

import { Result, apiUrl, get } from "./api.js";
import { Bars } from "./bars.js";
import { Clock, duration, life } from "./clock.js";
import { byId, clamp, element, say, whole } from "./dom.js";
import { HeatMap } from "./map.js";
import { showPrivacy } from "./privacy.js";
import { Series } from "./series.js";
import { Values } from "./values.js";

const complain = (error) => say("trouble", error.message);

class Page {
  /** The latest finished epoch, the one asked for, and the index of the chosen value. */
  latest = null;
  epoch = null;
  chosen = null;

  constructor(description) {
    const { query, domain, tiles, epoch_seconds: seconds } = description;
    this.description = description;
    this.path = `queries/${query.id}`;
    this.clock = new Clock(query.start, seconds, new URLSearchParams(location.search));
    this.values = new Values(description);
    this.bars = new Bars(this.values, domain.kind, (index) => this.choose(index, true).catch(complain), complain);
    this.series = new Series(description, this.clock, (epoch) => this.pick(epoch));
    if (this.values.places) {
      const choose = (point) => this.values.locate(point).then((index) => this.choose(index, false)).catch(complain);
      this.map = new HeatMap(this.values, tiles, choose);
      byId("results").classList.add("places");
    }
    byId("map-card").hidden = byId("geojson").hidden = !this.map;
    this.introduce();
    this.readAddress();

    byId("slider").oninput = byId("epoch").onchange = (event) => this.pick(event.target.valueAsNumber);
    byId("earlier").onclick = () => this.pick(this.epoch - 1);
    byId("later").onclick = () => this.pick(this.epoch + 1);
    byId("follow").onchange = () => {
      if (byId("follow").checked) this.epoch = this.latest;
      this.load();
    };
    onhashchange = () => location.reload();
  }

  introduce() {
    const { query, aggregators, scheme, epoch_seconds: seconds } = this.description;
    document.title = `${query.name} · XYZ Privacy`;
    byId("name").textContent = query.name;
    const pace = this.clock.isReplay
      ? `A replay on the recording's clock: ${duration(this.clock.seconds)} in each epoch of ${duration(seconds)}`
      : `Epochs of ${duration(seconds)}, ${life(query)}`;
    const facts = [pace, `${aggregators.length} aggregators`, `Scheme ${scheme}`, `ID ${query.id.slice(0, 12)}`, query.detail];
    byId("facts").replaceChildren(
      element("span", { class: `state ${query.state}` }, query.state),
      ...facts.filter(Boolean).map((fact) => element("span", {}, fact)),
    );
    say("caveat", this.description.caveat);
    showPrivacy(this.description);
  }

  /** `#epoch=12&value=40` makes a view something to link to. */
  readAddress() {
    const address = new URLSearchParams(location.hash.slice(1));
    const below = (key, limit) => (/^\d+$/.test(address.get(key)) && address.get(key) < limit ? Number(address.get(key)) : null);
    this.epoch = below("epoch", this.description.epochs);
    this.chosen = below("value", this.values.size);
    byId("follow").checked = this.epoch === null;
  }

  writeAddress() {
    const entries = Object.entries({ epoch: byId("follow").checked ? null : this.epoch, value: this.chosen });
    const hash = `#${new URLSearchParams(entries.filter(([, number]) => number !== null))}`;
    if (hash !== (location.hash || "#")) history.replaceState(null, "", hash);
  }

  async keepUp() {
    for (;;) {
      if (!document.hidden) await this.refresh().catch(complain);
      const pause = clamp(this.description.epoch_seconds * 250, 500, this.isSettled() ? 10_000 : 2000);
      await new Promise((wake) => setTimeout(wake, pause));
    }
  }

  /** Whether the chosen epoch is on show, and will not change. */
  isSettled() {
    return this.result?.epoch === this.epoch && !["pending", "disputed"].includes(this.result.status);
  }

  async refresh() {
    if (["pending", "refused"].includes(this.description.query.state)) {
      this.description = await get(this.path);
      this.introduce();
      return say("notice", this.description.query.state === "active" ? "" : "Not every aggregator has admitted this query.");
    }
    const [before, { epoch: latest }] = [this.latest, await get(`${this.path}/latest`)];
    this.latest = latest;
    if (byId("follow").checked || this.epoch === null || this.epoch > latest) this.epoch = latest;
    if (latest !== null && !this.isSettled()) return this.load();
    say("trouble", "");
    if (latest === null) return say("notice", `No epoch has finished yet. The first is ${this.clock.span(0)}.`);
    if (latest === before) return;
    this.showPicker();
    this.showSeries();
  }

  pick(epoch) {
    byId("follow").checked = false;
    if (Number.isInteger(epoch)) this.epoch = clamp(epoch, 0, this.latest);
    byId("epoch").value = this.epoch;
    this.load();
  }

  /** One epoch is fetched at a time, however fast the slider moves. */
  async load() {
    this.showPicker();
    if (this.isLoading) return;
    this.isLoading = true;
    const { epoch } = this;
    let result = null;
    try {
      result = new Result(await get(`${this.path}/epochs/${epoch}`));
      await this.values.prepare(result);
      if (this.chosen !== null) await this.values.learn(this.chosen);
      say("trouble", "");
    } catch (error) {
      result = null;
      complain(error);
    }
    this.isLoading = false;
    this.show(epoch, result);
    if (epoch !== this.epoch) await this.load();
  }

  showPicker() {
    byId("picker").hidden = false;
    for (const input of [byId("slider"), byId("epoch")]) {
      input.max = this.latest;
      if (input.type === "range" || input !== document.activeElement) input.value = this.epoch;
    }
    byId("earlier").disabled = this.epoch === 0;
    byId("later").disabled = this.epoch === this.latest;
  }

  /** `result` is null if it could not be fetched. No other epoch's figures stay in its place. */
  show(epoch, result) {
    const isReleased = result?.status === "released";
    this.result = result;
    if (isReleased) this.chosen ??= result.standing[0] ?? result.rank(this.values.listed(result))[0];
    this.values.keepOnly([...(result?.largest ?? []), ...(this.bars.matches ?? []), this.chosen]);

    byId("results").hidden = false;
    byId("when").textContent = this.clock.span(epoch);
    byId("crowd").textContent = isReleased
      ? `About ${whole(Math.max(result.population, 0))} vehicles · the ${this.description.aggregators.length} aggregators agree`
      : `No estimates: ${result?.status ?? "not fetched"}`;
    say("notice", result?.notes.join(" "));
    byId("notice").classList.toggle("bad", result?.status === "disputed");
    byId("downloads").hidden = !isReleased;
    for (const kind of ["csv", "json", "geojson"]) byId(kind).href = apiUrl(`${this.path}/epochs/${epoch}/estimates.${kind}`);
    this.map?.show(result);
    this.bars.show(result);
    this.showChosen(false);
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
    this.series.show(this.chosen, this.epoch, this.latest);
  }
}

try {
  new Page(await get(`queries/${location.pathname.split("/").pop()}`)).keepUp();
} catch (error) {
  byId("name").textContent = "No query to show";
  complain(error);
}

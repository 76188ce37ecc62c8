// The parts of the page that say how things are now.

import { bar, date, duration, html, number, sentence, sign, when } from "./dom.js";

const SIGNS = { ok: "good", interruptions: "good", tight: "warn", short: "bad", dark: "bad" };
const MAX_HOURS = 168;

const notice = (kind, headline, ...lines) =>
  html(`div.notice.${kind}`, sign(kind), html("div", html("h2", headline), lines));
const pair = (left, right) => html("div.pair", html("span", left), html("span", right));

export const tonight = ({ level, headline, detail }) => notice(SIGNS[level] ?? "unsure", headline, html("p", detail));

export const learning = (summary) => summary && html("p.card.unsure", summary);

export const alarms = (active) => active.map((alarm) =>
  notice("bad", alarm.title,
    alarm.remedy && html("p", html("strong", "What to do: "), alarm.remedy),
    html("p.quiet", `Since ${when(alarm.since)}: ${alarm.message}`)));

export function stores([all, { hours_left: hours, not_counted: backups }]) {
  const tile = (title, figure, ...more) => html("div.card", html("h2", title), html("p.big", figure), more);
  const left = hours >= MAX_HOURS ? "7+ days" : duration(hours * 3600);
  const without = backups.length ? `on stores alone, without ${backups.join(" or ")}` : "if no more sun or wind came";
  return [
    all.map(({ name, fraction, floor, capacity, unit, counted }) => fraction === null
      ? tile(name, "?", html("p.quiet", "no reading"))
      : tile(name, `${number(100 * Math.max(fraction, 0))}%`, bar(fraction, "store", floor),
        html("p.quiet", `${number(Math.max(fraction - floor, 0) * capacity, capacity < 100 ? 1 : 0)} ${unit} to use`),
        counted && html("p.quiet", "estimated: it has no gauge"))),
    all.length && (hours === null
      ? tile("supply left", "?", html("p.quiet", "not known"))
      : tile("supply left", hours ? left : "none", html("p.quiet", without))),
  ];
}

export const control = ({ summary, actions }) => html("ul.rows",
  html("li", summary),
  actions.map(({ what, why }) => html("li", html("strong", what), html("p.quiet", sentence(why)))));

export function flows([assets, loadKw]) {
  const customers = { name: "customers", colour: "demand", power_kw: loadKw === null ? null : -Math.max(loadKw, 0) };
  const all = [customers, ...assets.map((flow) => ({ ...flow, colour: flow.renewable ? "nature" : "store" }))];
  const moving = all.filter((flow) => flow.power_kw !== null && !flow.idle);
  const maxKw = Math.max(...moving.map((flow) => Math.abs(flow.power_kw)), 0.1);
  const side = (title, listed) => listed.length && [
    html("h3", title),
    html("ul", listed.map(({ name, colour, state, power_kw: kw }) => html("li",
      pair([name, state && html("span.quiet", ` ${state}`)], html("strong", `${number(Math.abs(kw), 1)} kW`)),
      bar(Math.abs(kw) / maxKw, colour)))),
  ];
  const named = (title, listed) =>
    listed.length && html("p.quiet", `${title}: ${listed.map((flow) => flow.name).join(", ")}`);
  return [
    side("Coming from", moving.filter((flow) => flow.power_kw > 0)),
    side("Going to", moving.filter((flow) => flow.power_kw <= 0)),
    named("Off or idle", all.filter((flow) => flow.idle)),
    named("No reading", all.filter((flow) => flow.power_kw === null)),
  ];
}

export const devices = (all) => all.map(({ name, ok, state, quality, age_seconds: age, doing, supplying }) =>
  html(ok ? "li" : "li.fault", pair(name === "load" ? "load meter" : doing ? `${name} relay` : name,
    [sign(ok ? "good" : "bad"), quality === "stale" ? `${state} for ${duration(age)}` : state]),
    doing && (supplying === false ? html("p", html("strong", doing)) : html("p.quiet", doing))));

export function saving([saved, currency]) {
  if (!saved) return html("p.quiet", "Counting begins once Skerry runs the plant and sees all of it.");
  const money = (amount) => `${number(amount, Math.abs(amount) < 1000 ? 2 : 0)} ${currency}`;
  const lost = `Outages ${saved.unserved_kwh < 0 ? "added" : "avoided"}, ${number(Math.abs(saved.unserved_kwh), 1)} kWh`;
  const parts = [["Running costs and sales", saved.running], ["Energy left in store", saved.stored], [lost, saved.unserved]];
  return [
    html("p.big", `${money(Math.abs(saved.amount))} ${saved.amount < 0 ? "behind" : "saved"}`),
    html("p", `over ${duration(saved.hours * 3600)}, since ${date(saved.since)}`),
    html("ul.rows", parts.map(([label, amount]) => html("li", pair(label, money(amount))))),
    html("p.quiet", "An estimate. A simulated copy of this plant meets the same demand and weather by the simple " +
      "rule: battery first, then the backups. Judge it over weeks, not hours."),
  ];
}

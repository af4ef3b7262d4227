import { callsOf, EMPTY_PROFILE, HOT_TITLES, hottest, profileTime } from "../call_tree.ts";
import type { Row } from "../sections.ts";
import { formatPercent, formatTime } from "../units.ts";
import { type Content, markup, table } from "./markup.ts";

/** Pixels a level, the most levels drawn, and the smallest share worth a box. */
const [LEVEL, DEEPEST, NARROWEST] = [22, 60, 0.002];

/** Callers above, callees below; width is time. */
export function flameGraph({ label, result: { profile } }: Row): Content {
  if (!profile) return false;
  const calls = callsOf(profile);
  const all = profileTime(calls);
  const drawn = calls.filter(({ total, depth }) => total > all * NARROWEST && depth < DEEPEST);
  const boxes = drawn.map(({ name, place, total, offset, depth }) =>
    markup`<div title="${name} ${place}: ${formatTime(total)}, ${formatPercent(total / all)}"
      style="left:${offset / all * 100}%;width:${total / all * 100}%;top:${
      depth * LEVEL
    }px;background:hsl(${hueOf(name)} 88% 68%)">${name}</div>`
  );
  const levels = drawn.reduce((most, { depth }) => Math.max(most, depth + 1), 0);
  const body = all === 0 ? markup`<p>${EMPTY_PROFILE}</p>` : markup`
    <p class="quiet">Callers above, callees below. Width is time, of ${formatTime(all)} in all.</p>
    <div class="flame" style="height:${levels * LEVEL}px">${boxes}</div>
    ${table(HOT_TITLES, "lrrrl", hottest(profile))}`;
  return markup`<section><h3>Flame graph of ${label}</h3>${body}</section>`;
}

/** Warm, and the same for a function wherever it appears. */
function hueOf(name: string): number {
  return 8 + [...name].reduce((hash, char) => (hash * 31 + char.charCodeAt(0)) % 43, 0);
}

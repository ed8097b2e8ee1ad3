// The three pictures.

// Round ticks that cover the values.
function ticksOver(values, smallestStep) {
  const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const rough = Math.max((high - low) / 5, smallestStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

// An empty chart, and the functions that place a value on it. An axis has `values`, `step`, `title` and `format`.
function axes(height, across, up) {
  const box = { left: 66, right: 404, top: 14, bottom: height - 40 };
  const [xTicks, yTicks] = [across, up].map((axis) => ticksOver(axis.values, axis.step));
  const scale = (ticks, from, to) => (value) => from + ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (to - from);
  const [x, y] = [scale(xTicks, box.left, box.right), scale(yTicks, box.bottom, box.top)];
  const middle = { "text-anchor": "middle" };
  const chart = svg(
    "svg",
    { class: "chart", viewBox: `0 0 420 ${height}`, role: "img", "aria-label": `${up.title} against ${across.title}` },
    yTicks.map((tick) => [
      svg("line", { class: "grid", x1: box.left, x2: box.right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: box.left - 8, y: y(tick) + 4, "text-anchor": "end" }, up.format(tick)),
    ]),
    xTicks.map((tick) => svg("text", { x: x(tick), y: box.bottom + 18, ...middle }, across.format(tick))),
    svg("text", { x: (box.left + box.right) / 2, y: height - 4, ...middle }, across.title),
    svg("text", { transform: `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90)`, ...middle }, up.title),
  );
  return { chart, x, y };
}

function tradeoffChart(configurations, focus) {
  const points = configurations
    .filter((row) => row.size_ratio != null && row.compile_time_ratio != null)
    .map((row) => ({ row, time: row.compile_time_ratio, gain: (1 - row.size_ratio) * 100 }))
    .sort((a, b) => b.gain - a.gain);
  if (!points.length) return remark("Nothing was timed.");
  const { chart, x, y } = axes(
    370,
    { values: [0, ...points.map((it) => it.time)], step: 0.1, title: "llc's CPU time over greedy's", format: (n) => `${n}×` },
    { values: points.map((it) => it.gain), step: 0.1, title: "code size saved", format: (n) => `${n}%`.replace("-", "−") },
  );
  let lastLabel = -Infinity;
  for (const { row, time, gain } of points) {
    const look = row === configurations[focus] ? "point focus" : "point";
    const tip = svg("title", {}, `${row.name}: ${percent(-gain)} in ${time.toFixed(2)}× the time`);
    // Labels go down the chart, each below the last, so that none covers another.
    lastLabel = Math.max(y(gain) + 4, lastLabel + 13);
    const side = x(time) > 235 ? { x: x(time) - 10, "text-anchor": "end" } : { x: x(time) + 10 };
    chart.append(svg("circle", { class: look, cx: x(time), cy: y(gain), r: 5 }, tip));
    chart.append(svg("text", { class: "label", y: lastLabel, ...side }, row.name));
  }
  return chart;
}

// `progress` has the best cost and the best bound after each iteration.
function progressChart({ progress, unit }) {
  if (!progress.length) return remark("This allocator makes one allocation and proves no bound.");
  const last = progress.at(-1);
  const short = (n) => (Math.abs(n) < 1e5 ? whole(n) : n.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }));
  // The bound's label needs room below the line.
  const floor = last.lower_bound - 0.1 * (progress[0].cost - last.lower_bound);
  const costs = [Math.max(floor, 0), ...progress.flatMap((it) => [it.cost, it.lower_bound])];
  const { chart, x, y } = axes(
    270,
    { values: [0, last.iteration], step: 1, title: "iteration", format: whole },
    { values: costs, step: 1, title: `model cost (${unit})`, format: short },
  );
  const end = Math.max(last.iteration, 1);
  for (const [key, look, offset] of [["cost", "cost", -5], ["lower_bound", "bound", 14]]) {
    const steps = progress.flatMap((it, n) => [it.iteration, progress[n + 1]?.iteration ?? end].map((at) => [x(at), y(it[key])]));
    chart.append(svg("polyline", { class: look, points: steps.join(" ") }));
    const label = { class: look, x: x(end), y: y(last[key]) + offset, "text-anchor": "end" };
    chart.append(svg("text", label, `${look} ${short(last[key])}`));
  }
  return chart;
}

// A row for each register and stack slot, time going right, and a colour for each variable.
function residenceChart({ instructions, blocks, calls, rows }, zoom) {
  if (!rows.length) return remark("The function has no variables.");
  const ROW = 13;
  const [width, height] = [4 * instructions, ROW * rows.length];
  const loops = blocks.map(([start, depth], index) => {
    const extent = { x: 4 * start, width: 4 * ((blocks[index + 1]?.[0] ?? instructions) - start), height };
    return depth ? svg("rect", { class: "loop", opacity: Math.min(0.06 * depth, 0.24), ...extent }) : null;
  });
  const stay = (row, index, [variable, from, to]) => {
    const shape = { x: from, width: Math.max(to - from, 1), y: ROW * index + 1.5, height: ROW - 3 };
    const colour = `hsl(${(variable * 137.5) % 360} 62% ${46 + (variable % 3) * 8}%)`;
    const tip = svg("title", {}, `v${variable} in ${row.name}, instructions ${from >> 2} to ${to >> 2}`);
    return svg("rect", { class: row.is_slot ? "stay slot" : "stay", "data-variable": variable, fill: colour, ...shape }, tip);
  };
  const pick = (variable) => {
    picture.classList.toggle("picking", variable != null);
    picture.querySelectorAll(".picked").forEach((it) => it.classList.remove("picked"));
    picture.querySelectorAll(`[data-variable="${variable}"]`).forEach((it) => it.classList.add("picked"));
  };
  const frame = { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", width: `${100 * 2 ** zoom}%`, height };
  const picture = svg(
    "svg",
    { ...frame, mouseover: (event) => pick(event.target.dataset.variable), mouseleave: () => pick(null) },
    loops,
    calls.map((at) => svg("line", { x1: 4 * at + 3, x2: 4 * at + 3, y2: height })),
    rows.map((row, index) => row.stays.map((it) => stay(row, index, it))),
  );
  const names = html("div", { class: "names" }, rows.map((row) => html("div", {}, row.name)));
  return html(
    "div",
    {},
    html("div", { class: "lanes" }, names, html("div", { class: "scroll" }, picture)),
    remark(`${counted(instructions, "instruction")}, left to right. Loops are shaded, calls dotted. Point at a variable to follow it.`),
  );
}

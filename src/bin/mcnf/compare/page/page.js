// Puts the report on the page, and follows the reader's choices.

const { report, focus, first, details } = JSON.parse(byId("data").textContent);
const { configurations } = report;
const functions = report.functions.map((row, index) => ({ ...row, index }));
const choice = { left: 0, right: focus, function: first };
const functionTable = new SortableTable(byId("functions"), { title: "bytes", sign: 1 });

const changeOf = (ratio) => (ratio == null ? null : (ratio - 1) * 100);
const nameColumn = (title, value) => ({ title, value, format: String, isName: true });
const unsignedPercent = (n) => n.toFixed(2) + "%";
const trafficColumns = (figures) =>
  ["spills", "reloads", "moves"].map((title) => ({ title, value: (row) => figures(row)?.traffic?.[title] }));

function showHeadline() {
  const row = configurations[focus];
  const scope = `${counted(report.files.length, "file")}, ${counted(functions.length, "function")}, LLVM ${report.llvm}.`;
  const verdict = focus && row.size_ratio != null ? `${row.name} changes .text by ${percent(changeOf(row.size_ratio))} against greedy. ` : "";
  byId("headline").append(verdict, html("span", { class: "quiet" }, scope));
}

function showMessages() {
  const problem = ({ inputs, configuration, message }) =>
    html("pre", { class: "loss" }, `${inputs.join(", ")}${configuration ? ` with ${configuration}` : ""}: ${message}`);
  fill(byId("messages"), {}, [report.problems.map(problem), report.notes.map(remark)]);
  byId("messages").hidden = !byId("messages").children.length;
}

function showAllocators() {
  const columns = [
    nameColumn("allocator", (row) => row.name),
    { title: ".text", value: (row) => row.text_bytes },
    { title: "change", value: (row) => changeOf(row.size_ratio), format: percent, isChange: true },
    ...trafficColumns((row) => row),
    { title: "CPU s", value: (row) => row.cpu_seconds, format: (n) => n.toFixed(2) },
    { title: "fallbacks", value: (row) => row.fallbacks, help: "Functions left to greedy" },
    { title: "by linear scan", value: (row) => row.left_to_linear_scan.length || null, help: "Functions for which mcnf found no allocation" },
    { title: "gap", value: (row) => row.proof?.gap_percent, format: unsignedPercent, help: "Proved distance from the model's optimum" },
    { title: "output", value: (row) => row.behaviour?.verdict, format: String },
    { title: "failed files", value: (row) => row.failed_files || null },
  ];
  new SortableTable(byId("allocators")).show(columns, configurations);
  byId("tradeoff").append(tradeoffChart(configurations, focus));
}

function showLeftToLinearScan() {
  const link = (index) => [" ", html("button", { click: () => choose(index) }, functions[index].name)];
  const line = ({ name, left_to_linear_scan: indices }) =>
    indices.length ? html("p", {}, `${name} left ${counted(indices.length, "function")} to linear scan:`, indices.map(link)) : null;
  fill(byId("scanned"), {}, configurations.map(line));
  byId("scanned").hidden = !byId("scanned").children.length;
}

function showFiles() {
  const change = (row, index) =>
    row.text_bytes[index] != null && row.text_bytes[0] ? changeOf(row.text_bytes[index] / row.text_bytes[0]) : null;
  const columns = configurations.map(({ name: title }, index) =>
    index
      ? { title, value: (row) => change(row, index), format: percent, isChange: true }
      : { title, value: (row) => row.text_bytes[0] },
  );
  new SortableTable(byId("files")).show([nameColumn("file", (row) => row.name), ...columns], report.files);
}

function showFunctions() {
  const sides = [...new Set([choice.left, choice.right])];
  const sizes = (row) => [choice.left, choice.right].map((index) => row.builds[index]?.bytes ?? NaN);
  const finite = (n) => (Number.isFinite(n) ? n : null);
  const link = (text, row) => html("button", { class: details[row.index] ? null : "quiet", click: () => choose(row.index) }, text);
  const columns = [
    { ...nameColumn("function", (row) => row.name), format: link },
    nameColumn("file", (row) => (report.files.length > 1 ? report.files[row.file].name : null)),
    ...sides.map((index) => ({ title: configurations[index].name, value: (row) => row.builds[index]?.bytes })),
    { title: "bytes", value: (row) => finite(sizes(row)[1] - sizes(row)[0]), format: (n) => signed(n), isChange: true },
    { title: "change", value: (row) => changeOf(finite(sizes(row)[1] / sizes(row)[0])), format: percent, isChange: true },
  ];
  const wanted = byId("filter").value.toLowerCase();
  const matches = (row) => [row.name, report.files[row.file].name].some((text) => text.toLowerCase().includes(wanted));
  functionTable.show(columns, functions.filter(matches), (row) => row.index === choice.function);
}

function choose(index) {
  choice.function = index;
  byId("zoom").value = 0;
  functionTable.draw();
  showFunction();
}

function showFunction() {
  const row = functions[choice.function];
  byId("function").hidden = !row;
  if (!row) return;
  const side = (index) => ({ name: configurations[index].name, figures: row.builds[index], detail: details[row.index]?.[index] });
  const [left, right] = [side(choice.left), side(choice.right)];
  byId("function-name").textContent = row.name;
  byId("function-facts").textContent = `${report.files[row.file].name}. ${factsOf(row, right)}`;
  byId("listings").replaceChildren(left.detail || right.detail ? listingsTable([left, right]) : "");
  const replay = right.detail?.replay;
  byId("pictures").hidden = !replay;
  if (!replay) return;
  byId("progress").replaceChildren(progressChart(replay));
  byId("residence").replaceChildren(residenceChart(replay.residence, Number(byId("zoom").value)));
}

function factsOf(row, { name, figures, detail }) {
  const { cost, lower_bound: bound, fallback } = figures?.statistics ?? {};
  if (fallback) return `${name} left it to greedy: ${fallback}.`;
  if (configurations[choice.right].left_to_linear_scan.includes(row.index)) return `${name} found no allocation, and left it to linear scan.`;
  if (!details[row.index]) return "It has no listing here: name it with --function, or raise --detail.";
  if (detail?.no_replay) return `There are no pictures: ${detail.no_replay}.`;
  if (!detail?.replay) return "Only the plugin's allocators have pictures.";
  if (bound == null) return `The picture is of ${name}'s allocation.`;
  const proof = bound >= cost ? "optimal" : `within ${unsignedPercent((100 * (cost - bound)) / cost)} of the optimum`;
  return `The allocation by ${name} is proved ${proof} in the model.`;
}

function listen() {
  for (const key of ["left", "right"]) {
    const change = (event) => {
      choice[key] = Number(event.target.value);
      showFunctions();
      showFunction();
    };
    fill(byId(key), { change }, configurations.map((row, index) => html("option", { value: index }, row.name)));
    byId(key).value = choice[key];
  }
  byId("filter").addEventListener("input", showFunctions);
  byId("zoom").addEventListener("input", (event) =>
    document.querySelector(".lanes svg")?.setAttribute("width", `${100 * 2 ** event.target.value}%`),
  );
}

listen();
showHeadline();
showMessages();
showAllocators();
showLeftToLinearScan();
showFunctions();
showFunction();
showFiles();

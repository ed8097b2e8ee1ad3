// Two listings side by side, with like instructions on one line.

// Pairs of line numbers, `null` where one side has no line: a longest common subsequence of the mnemonics.
function align(left, right) {
  const MOST_CELLS = 6e7;
  const stride = right.length + 1;
  if (left.length * stride > MOST_CELLS) {
    const line = (lines, index) => (index < lines.length ? index : null);
    return Array.from({ length: Math.max(left.length, right.length) }, (_, n) => [line(left, n), line(right, n)]);
  }
  const numbers = new Map();
  const key = ({ text, kind }) => {
    const mnemonic = kind + text.trim().split(" ")[0];
    if (!numbers.has(mnemonic)) numbers.set(mnemonic, numbers.size);
    return numbers.get(mnemonic);
  };
  const [a, b] = [left.map(key), right.map(key)];
  const common = new Uint16Array((a.length + 1) * stride);
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1, at = i * stride + j; j >= 0; j--, at--) {
      common[at] = a[i] === b[j] ? common[at + stride + 1] + 1 : Math.max(common[at + stride], common[at + 1]);
    }
  }
  const pairs = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const at = i * stride + j;
    if (i === a.length) pairs.push([null, j++]);
    else if (j === b.length) pairs.push([i++, null]);
    else if (a[i] === b[j] || common[at + stride + 1] === common[at]) pairs.push([i++, j++]);
    else pairs.push(common[at + stride] >= common[at + 1] ? [i++, null] : [null, j++]);
  }
  return pairs;
}

// Each side has a `name`, the function's `figures` and its `detail`.
function listingsTable(sides) {
  const lines = sides.map(({ detail }) =>
    detail ? detail.listing.trimEnd().split("\n").map((text, index) => ({ text, kind: detail.kinds[index] })) : [],
  );
  const heading = ({ name, figures }) => {
    const count = (key, noun) => html("span", { class: `kind-${noun[0]}` }, counted(figures.traffic[key], noun));
    if (!figures?.traffic) return html("th", {}, `${name}: not built`);
    const counts = [count("spills", "spill"), count("reloads", "reload"), count("moves", "move")];
    return html("th", {}, `${name}: ${counted(figures.bytes, "byte")}`, counts);
  };
  const cell = (line) => (line ? html("td", { class: `kind-${line.kind}` }, line.text) : html("td", { class: "absent" }));
  const rows = align(...lines).map((pair) => html("tr", {}, pair.map((index, side) => cell(lines[side][index]))));
  return html("table", {}, html("thead", {}, html("tr", {}, sides.map(heading))), html("tbody", {}, rows));
}

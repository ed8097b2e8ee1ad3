// Building blocks. A string child always becomes a text node, never markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child != null) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const byId = (id) => document.getElementById(id);
const remark = (text) => html("p", { class: "quiet" }, text);

const whole = (n) => n.toLocaleString("en-US");
const signed = (n, digits = 0) => (n > 0 ? "+" : n < 0 ? "−" : "") + Math.abs(n).toFixed(digits);
const percent = (n) => signed(n, 2) + "%";
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

// A table that sorts by any column. A column has a `title` and a `value` for each row; `format` writes the value, and
// `isName` and `isChange` choose its look. Empty columns are left out, and empty cells sort last.
class SortableTable {
  static SHOWN = 500;

  constructor(container, order = null) {
    Object.assign(this, { container, order });
  }

  show(columns, rows, isChosen = () => false) {
    const filled = columns.filter((column) => rows.some((row) => column.value(row) != null));
    Object.assign(this, { columns: filled, rows, isChosen, limit: SortableTable.SHOWN });
    this.draw();
  }

  draw() {
    const rows = this.sorted();
    const line = (row) =>
      html("tr", { class: this.isChosen(row) ? "chosen" : null }, this.columns.map((it) => this.cell(it, row)));
    const showMore = () => {
      this.limit *= 4;
      this.draw();
    };
    const head = html("thead", {}, html("tr", {}, this.columns.map((column) => this.heading(column))));
    const parts = [html("table", {}, head, html("tbody", {}, rows.slice(0, this.limit).map(line)))];
    if (rows.length > this.limit) {
      parts.push(html("button", { click: showMore }, `Show more of the other ${whole(rows.length - this.limit)}…`));
    }
    this.container.replaceChildren(...(rows.length ? parts : [remark("Nothing matches.")]));
  }

  sorted() {
    const column = this.columns.find((it) => it.title === this.order?.title);
    if (!column) return this.rows;
    return this.rows.toSorted((first, second) => {
      const [a, b] = [column.value(first), column.value(second)];
      if (a == null || b == null) return (a == null) - (b == null);
      return this.order.sign * (typeof a === "string" ? a.localeCompare(b) : a - b);
    });
  }

  heading(column) {
    const sign = this.order?.title === column.title ? this.order.sign : 0;
    const click = () => {
      this.order = { title: column.title, sign: sign > 0 ? -1 : 1 };
      this.draw();
      this.container.querySelector("th[aria-sort] button").focus();
    };
    const attributes = { class: column.isName ? "name" : null, "aria-sort": { 1: "ascending", "-1": "descending" }[sign] };
    return html("th", attributes, html("button", { click, title: column.help }, column.title));
  }

  cell(column, row) {
    const value = column.value(row);
    if (value == null) return html("td");
    const look = column.isName ? "name" : !column.isChange || value === 0 ? null : value < 0 ? "gain" : "loss";
    return html("td", { class: look, title: column.isName ? value : null }, (column.format ?? whole)(value, row));
  }
}

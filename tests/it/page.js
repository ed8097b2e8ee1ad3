// Uses the page as a reader would, and leaves a verdict on the body. page.rs defines `errors` and `markup`.
{
  const all = (selector) => [...document.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((node) => node.textContent);
  const press = (selector, text) => all(`${selector} button`).find((node) => node.textContent === text).click();
  const expect = (what, holds) => holds || errors.push(what);
  const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
  const enter = (id, value, event) => {
    document.getElementById(id).value = value;
    document.getElementById(id).dispatchEvent(new Event(event));
  };
  try {
    const sizes = () => texts("#allocators td:nth-child(2)").map((text) => Number(text.replace(",", "")));
    const ascending = sizes().toSorted((a, b) => a - b);
    expect("five allocators of several sizes", ascending.length === 5 && ascending[0] < ascending[4]);
    press("#allocators", ".text");
    expect("sorting upwards", same(sizes(), ascending));
    press("#allocators", ".text");
    expect("sorting downwards", same(sizes(), ascending.toReversed()));
    expect("a point for each allocator", all("#tradeoff circle").length === 5);

    expect("opening on the named function", same(texts("#function-name"), ["churn"]));
    const calls = (side) => texts(`#listings td:nth-child(${side})`).filter((text) => text.includes("step")).length;
    expect("both listings", calls(1) >= 14 && calls(2) >= 14);
    expect("spills marked as counted", texts("#listings th span")[0] === `${all("#listings td:first-child.kind-s").length} spills`);
    expect("cost and bound", all("#progress polyline").filter((line) => line.getBBox().width > 0).length === 2);
    expect("variables in registers and slots", all(".stay:not(.slot)").length > 14 && all(".stay.slot").length > 0);
    const [slot] = all(".stay.slot");
    slot.dispatchEvent(new Event("mouseover", { bubbles: true }));
    expect("following a variable", all(".picked").length > 0 && all(".picked").every((it) => it.dataset.variable === slot.dataset.variable));
    const width = slot.getBoundingClientRect().width;
    enter("zoom", 2, "input");
    expect("zooming", slot.getBoundingClientRect().width > 3 * width);

    enter("right", 3, "change");
    expect("a classic allocator's picture", texts("#listings th")[1].startsWith("linear-scan") && all(".stay").length > 0);
    enter("right", 1, "change");
    expect("no picture for stock", document.getElementById("pictures").hidden);

    enter("filter", "IMG", "input");
    expect("filtering", same(texts("#functions td:first-child"), [markup]));
    press("#functions", markup);
    expect("names as text", same(texts("#function-name"), [markup]) && texts("#files td").includes("<b>.c"));
    expect("no markup from names", all("img, b").length === 0 && document.title === "mcnf compare");
    expect("nothing fetched", all("[src], [href]").length === 0 && performance.getEntriesByType("resource").length === 0);
  } catch (error) {
    errors.push(String(error));
  }
  document.body.dataset.verdict = errors.join("; ") || "passed";
}

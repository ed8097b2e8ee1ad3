//! The page of `mcnf compare --html`, used in headless Chromium.

use crate::compare::{PRESSURE, with_takeover};
use crate::support::{Scratch, fail, mcnf, succeed};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

const MARKUP: &str = "</script><img src=x onerror=document.title='ran'><!--&amp;";

/// Loads `page` with `script` added to it, and returns the document as that left it.
fn browse(scratch: &Scratch, page: &str, script: &str) -> String {
    let trap = "<script>const errors = []; onerror = (message) => errors.push(message);</script>";
    let page = page.replacen("<body>", &format!("<body>{trap}"), 1) + &format!("<script>{script}</script>");
    let path = scratch.write("driven.html", page);
    let mut chromium = Command::new("timeout");
    chromium.arg("120").arg(std::env::var_os("CHROMIUM").unwrap_or_else(|| "chromium".into()));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
    // Chromium refuses to start as root with its sandbox on.
    chromium.args((fs::metadata(&path).unwrap().uid() == 0).then_some("--no-sandbox"));
    succeed(chromium.arg(format!("--user-data-dir={}", scratch.path("profile").display())).arg(path))
}

/// What a script left on the body.
fn verdict(document: &str) -> Option<&str> {
    document.split("data-verdict=\"").nth(1)?.split('"').next()
}

#[test]
fn the_page_works_and_names_stay_text() {
    let scratch = Scratch::default();
    scratch.write("<b>.c", PRESSURE);
    scratch.write("odd.ll", format!("define i32 @\"{MARKUP}\"(i32 %x) {{ ret i32 %x }}"));
    let arguments = ["compare", "<b>.c", "odd.ll", "--html", "page.html", "--function", "churn"];
    succeed(mcnf().current_dir(scratch.path("")).args(arguments));
    let page = fs::read_to_string(scratch.path("page.html")).unwrap();
    assert!(!page.contains("<img"));
    let markup = serde_json::to_string(MARKUP).unwrap().replace('<', "\\u003c");
    let document = browse(&scratch, &page, &format!("const markup = {markup};\n{}", include_str!("page.js")));
    assert_eq!(verdict(&document), Some("passed"));
}

#[test]
fn the_page_names_the_functions_left_to_linear_scan() {
    let scratch = Scratch::default();
    succeed(with_takeover(&scratch).args(["--html", "page.html"]));
    let script = r##"
        document.querySelector("#scanned button").click();
        const seen = ["scanned", "function-facts"].map((id) => byId(id).textContent);
        const counts = byId("allocators").textContent.includes("by linear scan");
        document.body.dataset.verdict = [...errors, ...seen, counts, !byId("pictures").hidden].join("|");"##;
    let document = browse(&scratch, &fs::read_to_string(scratch.path("page.html")).unwrap(), script);
    let expected = "mcnf left 1 function to linear scan: tight|\
        hard.ll. mcnf found no allocation, and left it to linear scan.|true|true";
    assert_eq!(verdict(&document), Some(expected));
}

#[test]
fn a_page_that_cannot_be_written_is_refused_at_once() {
    let scratch = Scratch::default();
    let source = scratch.write("a.c", PRESSURE);
    let complaint = |page| fail(mcnf().current_dir(scratch.path("")).args(["compare", "a.c", "--html", page]));
    assert!(complaint("absent/page.html").contains("cannot write absent/page.html"));
    assert!(complaint("./a.c").contains("would overwrite an input"));
    assert_eq!(fs::read_to_string(source).unwrap(), PRESSURE);
}

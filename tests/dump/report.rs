//! The HTML report, driven in headless Chromium.

use crate::common::{Scratch, aa_dump, run};
use crate::{annotated, list};
use serde_json::Value;
use std::path::Path;
use std::process::Command;

/// What the steps can call. A step's `seen` values come back as JSON.
const DRIVER: &str = r#"
const seen = { errors: [] };
addEventListener("error", (event) => seen.errors.push(event.message));
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((it) => it.textContent);
const follow = (anchor) => new Promise((done) => {
  addEventListener("hashchange", done, { once: true });
  anchor.click();
});
const named = (selector, text) => all(selector).find((it) => it.textContent.includes(text));
const pointer = (line, word) => [...named(".row", line).querySelectorAll(".pointer")].find((it) => it.textContent === word);
const type = (text) => {
  all("input")[0].value = text;
  all("input")[0].dispatchEvent(new Event("input"));
};
(async () => { STEPS })().catch((error) => seen.errors.push(error.stack)).then(() => {
  document.documentElement.textContent = "SEEN" + encodeURIComponent(JSON.stringify(seen)) + "SEEN";
});"#;

fn browse(scratch: &Scratch, file: &Path, options: &[&str], steps: &str) -> Value {
    let page = scratch.path("report.html");
    run(aa_dump()
        .arg("report")
        .arg(file)
        .arg("-o")
        .arg(&page)
        .args(options));
    let html = std::fs::read_to_string(page).unwrap();
    let script = DRIVER.replace("STEPS", steps);
    let driven = scratch.write("driven.html", format!("{html}<script>{script}</script>"));
    let is_root = run(Command::new("id").arg("-u")).stdout.trim() == "0";
    let dom = run(Command::new("chromium")
        .args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
        ])
        .args([
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ])
        // Chromium refuses to start its sandbox as root.
        .args(is_root.then_some("--no-sandbox"))
        .args(["--virtual-time-budget=20000", "--dump-dom"])
        .arg(format!(
            "--user-data-dir={}",
            scratch.path("profile").display()
        ))
        .arg(format!("file://{}", driven.display())));
    let encoded = dom
        .stdout
        .strip_prefix("<!DOCTYPE html>\n<html lang=\"en\">SEEN");
    let encoded = encoded
        .expect("the steps did not finish")
        .split("SEEN")
        .next()
        .unwrap();
    let mut pieces = encoded.split('%');
    let mut bytes = pieces.next().unwrap().as_bytes().to_vec();
    for piece in pieces {
        bytes.push(u8::from_str_radix(&piece[..2], 16).unwrap());
        bytes.extend(piece[2..].bytes());
    }
    let seen: Value = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(seen["errors"].as_array().unwrap()[..], [] as [Value; 0]);
    seen
}

#[track_caller]
fn assert_has(seen: &Value, key: &str, words: &[&str]) {
    let text = seen[key].to_string();
    for word in words {
        assert!(text.contains(word), "no {word:?} in {key}: {text}");
    }
}

#[test]
fn a_click_shows_targets_contexts_and_a_graph() {
    let scratch = Scratch::new();
    let steps = r##"
        await follow(pointer("return from;", "from"));
        seen.targets = texts("#panel > .targets a");
        seen.contexts = texts("#panel .contexts summary");
        await follow(pointer("int *found", "list"));
        seen.graph = texts("#panel svg title");
        await follow(named("#panel a", "malloc"));
        seen.object = texts("#panel summary");
        type("set_b");
        await follow(all("#results a")[0]);
        seen.line = texts(".here");
        await follow(named("nav a", "precision"));
        seen.losses = texts(".loss");"##;
    let seen = browse(&scratch, &list(&scratch), &[], steps);
    assert_eq!(seen["targets"], serde_json::json!(["a", "b"]));
    assert_has(&seen, "contexts", &["list.c:35 → a", "list.c:36 → b"]);
    assert_has(&seen, "graph", &["malloc at list.c:14", "\"a\""]);
    assert_has(&seen, "object", &["field .item → a"]);
    assert_has(&seen, "line", &["static void set_b"]);
    assert_has(&seen, "losses", &["keep", "2 targets"]);
}

#[test]
fn without_source_the_page_shows_the_ir() {
    let scratch = Scratch::new();
    let file = annotated(
        &scratch,
        "list.c",
        &["-O0", "-g", "-fno-discard-value-names"],
        &[],
    );
    let steps = r##"
        await follow(pointer("call ptr @pick(ptr noundef @b)", "%call1"));
        seen.targets = texts("#panel > .targets a");
        seen.leaks = byId("data").textContent.includes("Tests name lines");"##;
    let seen = browse(&scratch, &file, &["--no-source"], steps);
    assert_eq!(seen["targets"], serde_json::json!(["b"]));
    assert_eq!(seen["leaks"], false);
}

#[test]
fn names_and_source_stay_text() {
    let scratch = Scratch::new();
    let markup = "</script><!--<script><img src=x onerror=window.ran=1>";
    let source = format!(
        "// {markup} /*DATA*/ /*SCRIPT*/\r
         int target __asm__(\"{markup}\");\r
         int *volatile held = &target;\r
         int main(void) {{ return /* é */ *held; }}\r\n"
    );
    let module = scratch.compile(&scratch.write("<i>&amp;.c", source), &["-g"]);
    let steps = r##"
        await follow(pointer("int main", "held"));
        type("onerror");
        Object.assign(seen, { code: texts(".row"), panel: texts("#panel a"), files: texts("nav a"), found: texts("#results a") });
        seen.injected = all("img, i").length + (window.ran ?? 0);"##;
    let seen = browse(&scratch, &scratch.annotate(&module, &[]), &[], steps);
    for key in ["code", "panel", "found"] {
        assert_has(&seen, key, &[markup]);
    }
    assert_has(&seen, "files", &["<i>&amp;.c"]);
    assert_eq!(seen["injected"], 0);
}

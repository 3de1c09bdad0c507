//! `--entry` and `--exports`.

use crate::common::*;
use std::path::Path;

const LIBRARY: &str = r#"
target triple = "x86_64-pc-linux-gnu"
@own = global i32 0
@secret = global ptr @own
@setting = global ptr null

define void @helper(ptr %p) {
  ret void
}

define void @api_run(ptr %given) {
  %kept = load ptr, ptr @secret
  %set = load ptr, ptr @setting
  call void @helper(ptr %kept)
  ret void
}
"#;

fn targets(module: &Path, value: &str) -> Vec<String> {
    let mut names = objects(&dump_json("points-to", module, &[value]));
    names.retain(|name| name != "null");
    names
}

fn is_outside(module: &Path, value: &str) -> bool {
    targets(module, value).contains(&"external".to_owned())
}

#[test]
fn only_the_listed_symbols_are_used_from_outside() {
    let scratch = Scratch::new();
    let input = scratch.write("library.ll", LIBRARY);
    assert!(is_outside(&scratch.annotate(&input, &[]), "helper:%p"));

    let list = scratch.write(
        "list",
        "\u{feff}# API\r\napi_run@@V1\r\n\r\nsetting\r\n_init\r\n",
    );
    for (options, shares_setting) in [
        (&["--entry", "api_run"][..], false),
        (&["--entry", "api_run", "--world", "closed"], false),
        (&["--entry", "api_run", "--exports", "setting"], true),
        (&["--exports", "api_*,setting"], true),
        (&["--exports", list.to_str().unwrap()], true),
    ] {
        let module = scratch.annotate(&input, options);
        assert_eq!(targets(&module, "helper:%p"), ["own"], "{options:?}");
        assert!(is_outside(&module, "api_run:%given"), "{options:?}");
        let is_shared = is_outside(&module, "api_run:%set");
        assert_eq!(is_shared, shares_setting, "{options:?}");
        assert!(
            disassemble(&module).contains("!\"entry\", !\"api_run\"") || options[0] != "--entry"
        );
    }
}

#[test]
fn a_plug_in_reaches_the_listed_symbols_and_the_system_its_own() {
    let scratch = Scratch::new();
    let program = "declare ptr @dlopen(ptr, i32)
        define void @free(ptr %block) { ret void }
        define i32 @main() { call ptr @dlopen(ptr null, i32 1)\nret i32 0 }";
    let input = scratch.write("host.ll", format!("{LIBRARY}{program}"));
    let module = scratch.path("out.bc");
    let mut command = aa_annotate();
    command.arg(input).arg("-o").arg(&module);
    let ended = run(command.args(["--exports", "api_run"]));
    assert!(ended.stderr.contains("the world is closed"), "{ended:?}");
    assert!(is_outside(&module, "api_run:%given") && is_outside(&module, "free:%block"));
    assert_eq!(targets(&module, "helper:%p"), ["own"]);
}

#[test]
fn a_plug_in_may_use_every_export_unless_the_world_is_declared_closed() {
    let scratch = Scratch::new();
    let program = "declare ptr @dlopen(ptr, i32)
        define i32 @main() { call ptr @dlopen(ptr null, i32 1)
        call void @api_run(ptr null)\nret i32 0 }";
    let input = scratch.write("host.ll", format!("{LIBRARY}{program}"));
    assert!(is_outside(&scratch.annotate(&input, &[]), "helper:%p"));
    let closed = scratch.annotate(&input, &["--world", "closed"]);
    assert_eq!(targets(&closed, "helper:%p"), ["own"]);
}

#[test]
fn a_list_that_cannot_be_meant_is_refused() {
    let scratch = Scratch::new();
    let (input, output) = (scratch.write("library.ll", LIBRARY), scratch.path("out.bc"));
    let script = scratch.write("api.map", "{ global: api_run; local: *; };");
    let empty = scratch.write("empty.txt", "# none\n");
    for (options, code, cause) in [
        (["--entry", "api_rum"], 1, "no function `api_rum`"),
        (["--entry", "setting"], 1, "no function `setting`"),
        (["--exports", "apo_*"], 1, "none of these"),
        (["--exports", "./absent"], 2, "cannot read"),
        (["--exports", script.to_str().unwrap()], 2, "plain list"),
        (["--exports", empty.to_str().unwrap()], 2, "no symbol"),
    ] {
        let ended = attempt(
            aa_annotate()
                .arg(&input)
                .arg("-o")
                .arg(&output)
                .args(options),
        );
        assert!(
            ended.code == Some(code) && ended.stderr.contains(cause),
            "{ended:?}"
        );
        assert!(!output.exists());
    }
}

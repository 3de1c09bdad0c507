//! Damaged, cyclic, oversized and newer files each get their error.

use std::fmt::Write;

use aa_schema::format::Layout;
use aa_schema::model::*;
use aa_schema::{ErrorKind, Reader, index};

use crate::generate::case;
use crate::printed::Printed;
use crate::shapes::smallest;
use crate::{NODE_LAYOUTS, annotated, canonical, decode, edit, index_of};

fn small_text(layout: Layout) -> String {
    let (source, annotations) = smallest();
    annotated(&source, &annotations, layout)
}

/// The smallest module with node `!900` of `nodes` as an attachment of its load. `AML` in `nodes`
/// stands for a location.
fn with_attachment(kind: &str, nodes: &str) -> String {
    let text = small_text(Layout::Flat);
    let printed = Printed::new(&text);
    let def = printed.attached("aa_def")[0].unwrap();
    let text = edit(&text, &format!("!aa_def {def}"), &format!("!{kind} !900"));
    text + &nodes.replace("AML", printed.operands(def)[0])
}

#[track_caller]
fn assert_refused(text: String, words: &str) {
    let message = decode(text).map(drop).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn malformed_and_cyclic_nodes_are_refused() {
    decode(with_attachment("aa_def", "!900 = !{AML}")).unwrap();
    let cases = [
        ("aa_def", "!900 = distinct !{null, !900}", "a set is cyclic"),
        ("aa_def", "!900 = distinct !{!900}", "not a location"),
        ("aa_def", "!900 = !{!{i32 99, null}}", "not a location"),
        ("aa_def", "!900 = !{AML, !\"text\"}", "a set is malformed"),
        ("aa_def", "!900 = !{i32 2}", "a set is malformed"),
        ("aa_ctx", "!900 = distinct !{i32 0, !900}", "tree is cyclic"),
        ("aa_ctx", "!900 = !{i32 0}", "tree is malformed"),
        ("aa_ctx", "!900 = !{i128 0, !{}}", "tree is malformed"),
        ("aa_ctx", "!900 = !{i32 1, !{}}", "root is not call site 0"),
        ("aa_ctx", "!900 = !{i32 0, !{i32 2, !{}}}", "no call site 2"),
        (
            "aa_ctx",
            "!900 = !{i32 0, !{i32 1, !{}}, !{i32 0, !{}}}",
            "out of order",
        ),
        (
            "aa_use",
            "!900 = distinct !{!\"exact\", !900}",
            "a map is cyclic",
        ),
        ("aa_use", "!900 = distinct !{null, !900}", "a map is cyclic"),
        ("aa_use", "!900 = !{!{AML}}", "entry is malformed"),
        (
            "aa_use",
            "!900 = !{null, !{AML, !{i32 0, !{AML}}}}",
            "holds something else",
        ),
        ("aa_call", "!900 = !{i32 1, !{}}", "another one's id"),
        (
            "other",
            "!900 = !{}",
            "0 attachments of full, and 1 were written",
        ),
    ];
    for (kind, nodes, words) in cases {
        assert_refused(with_attachment(kind, nodes), words);
    }
}

#[test]
fn damaged_attachments_in_the_packed_layout_are_refused() {
    let text = small_text(Layout::Packed);
    let cases = [
        ("!{!\"packed\", i32 1}", "there is no set 1"),
        ("!{!{i32 3, null}}", "there is no location 3"),
        ("!{null, !{}}", "a location is malformed"),
    ];
    for (node, words) in cases {
        assert_refused(edit(&text, "!{!\"packed\", i32 0}", node), words);
    }
    assert_refused(edit(&text, "!aa_def ", "!other "), "0 attachments of full");
    assert_refused(edit(&text, "!aa_def ", "!aa_ctx "), "there is no tree 0");
}

#[test]
fn damaged_tables_are_refused() {
    let (flat, shared) = (small_text(Layout::Flat), small_text(Layout::Shared));
    let cases = [
        (
            &flat,
            "!\"aa-annotate\"",
            "!\"other\"",
            "the root is malformed",
        ),
        (
            &flat,
            "\"aa-annotate\", i32 1",
            "\"aa-annotate\", i32 0",
            "version is 0",
        ),
        (
            &flat,
            "!\"contents\"",
            "!\"lost\"",
            "\"contents\" is missing",
        ),
        (&flat, "!\"function\"", "!\"novel\"", "unknown kind"),
        (
            &flat,
            "innermost-first",
            "outermost-first",
            "order of contexts",
        ),
        (&flat, "!\"full\"", "!\"a\\0Ab\"", "bad name"),
        (&flat, "!\"object 2\"", "!\"\\FF\"", "not UTF-8"),
        (&flat, " !aa_fn ", " !other ", "has no !aa_fn"),
        (&shared, "!{i32 2, null}", "!{i32 7, null}", "out of order"),
        (
            &shared,
            "\"locations\", !\"x",
            "\"locations\", !\"xx",
            "zlib",
        ),
    ];
    for (text, from, to, words) in cases {
        assert_refused(edit(text, from, to), words);
    }
}

/// Nodes from `!900` on, each of which is `shape` with the next for `NEXT`.
fn nested(levels: u32, shape: &str, last: &str) -> String {
    let mut nodes = String::new();
    for node in 900..900 + levels {
        let operands = shape.replace("NEXT", &format!("!{}", node + 1));
        writeln!(nodes, "!{node} = {operands}").unwrap();
    }
    nodes + &format!("!{} = {last}\n", 900 + levels)
}

#[test]
fn nesting_has_a_limit_and_sharing_costs_no_more_than_its_nodes() {
    let set = |levels| {
        with_attachment(
            "aa_def",
            &nested(levels, "!{null, NEXT, NEXT}", "!{null, AML}"),
        )
    };
    assert_eq!(decode(set(200)).unwrap(), canonical(&smallest().1));
    assert_refused(set(300), "nests over 256 deep");

    let entry = "!{!\"exact\", !{AML, !{i32 0, !{AML}}}}";
    let map = |levels| {
        with_attachment(
            "aa_use",
            &nested(levels, "!{!\"exact\", NEXT, NEXT}", entry),
        )
    };
    assert_eq!(
        decode(map(200)).unwrap().points_to[0].functions[0]
            .memory
            .len(),
        1
    );
    assert_refused(map(300), "nests over 256 deep");

    let fork = "!{i32 0, !{i32 0, NEXT}, !{i32 1, NEXT}}";
    let tree = |levels| with_attachment("aa_ctx", &nested(levels, fork, "!{i32 0, !{}}"));
    assert_eq!(decode(tree(100)).unwrap().points_to[0].trees.len(), 301);
    assert_refused(tree(150), "nests over 256 deep");
}

#[test]
fn a_small_file_cannot_expand_without_bound() {
    let text = small_text(Layout::Flat);
    let printed = Printed::new(&text);
    let root = printed.record("aa-annotate");
    let record = format!("!{{!\"options\", !900}}, {}", printed.record("producer"));
    let root_with_bomb = edit(
        &printed.definition(root),
        printed.record("producer"),
        &record,
    );
    let long_text = format!("!{{!\"{}\"}}", "x".repeat(100_000));
    let bomb = edit(&text, &printed.definition(root), &root_with_bomb)
        + &nested(60, "!{NEXT, NEXT}", &long_text);
    assert_refused(bomb, "expand to over 256 MiB");
}

#[test]
fn a_newer_version_is_refused_and_unknown_records_are_skipped() {
    for layout in NODE_LAYOUTS {
        let text = small_text(layout);
        let newer = edit(&text, "\"aa-annotate\", i32 1", "\"aa-annotate\", i32 2");
        assert_refused(newer, "version 2 of the annotation format is newer");
        let printed = Printed::new(&text);
        let mut extended = text.clone() + "!900 = distinct !{!\"from-the-future\", !900}\n";
        let location = printed.operands(printed.attached("aa_def")[0].unwrap())[0];
        let records =
            ["aa-annotate", "points-to", "world", "escaped"].map(|key| printed.record(key));
        for node in records.into_iter().chain([location]) {
            let line = printed.definition(node);
            extended = edit(&extended, &line, &line.replace("}\n", ", !900}\n"));
        }
        assert_eq!(decode(extended), decode(text));
    }
}

fn refusal(index: &[u8]) -> aa_schema::Error {
    let opened = Reader::from_bytes(index, "index");
    opened.and_then(|reader| reader.verify()).unwrap_err()
}

#[test]
fn an_index_with_any_byte_changed_or_missing_is_refused() {
    let (source, annotations) = smallest();
    let whole = index_of(&source, &annotations);
    (Reader::from_bytes(&whole, "index").unwrap().verify()).unwrap();
    // Without its magic number, a file is taken for a module.
    for position in 8..whole.len() {
        assert_eq!(refusal(&whole[..position]).kind(), ErrorKind::Damaged);
        let mut changed = whole.clone();
        changed[position] ^= 0x10;
        let expected = match position {
            8..12 => ErrorKind::NewerVersion,
            _ => ErrorKind::Damaged,
        };
        assert_eq!(refusal(&changed).kind(), expected);
    }
    let longer = refusal(&[&whole[..], b"\n"].concat());
    assert!(longer.to_string().contains("after its end"));
}

#[test]
fn an_index_with_a_right_checksum_is_still_checked() {
    let mut case = case(1, 10);
    let of_other_code = refusal(&index_of(&smallest().0, &case.annotations));
    assert_eq!(of_other_code.kind(), ErrorKind::Damaged);
    case.annotations.points_to[0].trees[0].below = Below::Children(vec![TreeId(0)]);
    let cyclic = refusal(&index_of(&case.source, &case.annotations)).to_string();
    assert!(cyclic.contains("the index is damaged: a context tree"));
    // Version 1, then a producer that claims to be 16 GiB long.
    let mut payload = [&[1, 253][..], &(1_u64 << 34).to_le_bytes()].concat();
    payload.resize(16 << 20, 0);
    assert_eq!(refusal(&index::seal(&payload)).kind(), ErrorKind::Damaged);
}

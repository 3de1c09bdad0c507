//! Stripping gives back the module as it was.

use aa_schema::format::{self, Error, Store};

use crate::generate::case;
use crate::{LAYOUTS, annotated, edit, parse, print};

/// The module's text after stripping, and whether there was anything to strip.
fn stripped(source: &str) -> (String, bool) {
    let module = parse(source);
    let changed = format::strip(module.module());
    assert_eq!(
        Store::from_module(module.module()).err(),
        Some(Error::NotAnnotated)
    );
    module.module().verify().unwrap();
    (print(&module), changed)
}

#[test]
fn nothing_is_left_of_any_analysis() {
    for (seed, layout) in (0..8).zip(LAYOUTS.into_iter().cycle()) {
        let case = case(seed, 10);
        let (plain, changed) = stripped(&case.source);
        assert!(!changed);
        let text = annotated(&case.source, &case.annotations, layout);
        assert_eq!(stripped(&text), (plain.clone(), true));
        let newer = edit(&text, "\"aa-annotate\", i32 1", "\"aa-annotate\", i32 2");
        assert_eq!(stripped(&newer.replace("aa_ctx", "aa_new")), (plain, true));
    }
}

#[test]
fn only_our_additions_to_llvms_own_kinds_go() {
    let module = |load: &str, store: &str, first_call: &str| {
        format!(
            r#"define void @f(ptr %p) {{
  %a = load ptr, ptr %p{load}
  store ptr %a, ptr %p, !aa_theirs !{{}}{store}
  call void %p(){first_call}
  call void %a(), !callees !{{ptr @f}}
  ret void
}}
!0 = distinct !{{!0, !"theirs"}}
!1 = distinct !{{!1, !0}}
!2 = !{{!"aa-annotate"}}
!3 = !{{!"scope", !2}}
!4 = distinct !{{!4, !"aa-annotate.f"}}
!5 = distinct !{{!5, !4}}
!6 = !{{!"aa-annotated"}}
!7 = !{{!"alike", !6}}
"#
        )
    };
    let before = module(", !alias.scope !{!7, !1}", ", !noalias !{!1}", "");
    let after = module(
        ", !alias.scope !{!7, !3, !1}, !noalias !{!3, !5}",
        ", !noalias !{!1}",
        ", !callees !{ptr @f}, !aa_callees !{}",
    );
    let (plain, changed) = stripped(&before);
    assert!(!changed && plain.contains("!aa_theirs"));
    assert_eq!(stripped(&after), (plain, true));
}

use super::*;
use crate::frontend::from_text;
use crate::ir::Program;
use crate::models::world::{self, World};

const SAMPLE: &str = include_str!("../../tests/models/sample.models");

fn parsed(text: &str) -> Models {
    let mut models = Models::builtin();
    models.add(text).unwrap();
    models
}

fn effects(text: &str) -> Vec<Effect> {
    parsed(text).declared("f").unwrap().effects.clone()
}

fn argument(index: u32) -> Box<Term> {
    Box::new(Term::Argument(index))
}

fn function<'a>(program: &'a Program, name: &str) -> &'a Function {
    program.functions.values().find(|f| f.name == name).unwrap()
}

/// The model that `name` has in a module, once the models are adapted to it.
fn adapted(module: &str, closed: bool, name: &str) -> Option<Model> {
    let program = from_text(module);
    let mut models = Models::builtin();
    models.adapt(&program, closed);
    models.function(function(&program, name)).cloned()
}

#[test]
fn parses_terms_by_precedence() {
    let loaded = Term::Contents(argument(0), Length::Pointer);
    let bytes = Term::Contents(argument(1), Length::Product(1, 2));
    let expected = Term::Union(vec![
        Term::Offset(Box::new(loaded), -8),
        Term::Contents(Box::new(bytes), Length::Buffer(16)),
        Term::ArgumentsFrom(3),
    ]);
    let text = "f(a, b, c, ...): return *a - 8 | b[b * c][..16] | ...";
    assert_eq!(effects(text), [Effect::Return(expected)]);
}

#[test]
fn a_use_renames_parameters_in_terms_lengths_and_formats() {
    let text = "define g(p, n, format): write p[n] = printed(format)\n\
                f(format, size, buffer): do g(buffer, size, format); do g(buffer, *size, format)";
    let write = |length| Effect::Write {
        address: Term::Argument(2),
        length,
        value: Term::Printed { format: 0 },
    };
    let expected = [write(Length::Argument(1)), write(Length::Unknown)];
    assert_eq!(effects(text), expected);
}

#[test]
fn blocks_of_different_sizes_have_no_size() {
    let size = |text| {
        parsed(text)
            .declared("f")
            .unwrap()
            .allocation
            .clone()
            .unwrap()
            .size
    };
    assert_eq!(size("f(_, n): do malloc(n)"), Length::Argument(1));
    assert_eq!(size("f(_, n): do malloc(n); allocate 8"), Length::Unknown);
}

#[test]
fn names_are_matched_exactly_then_by_the_longest_pattern() {
    let models = parsed("a*(): return null\na*b*c(): return external\nabc, name(): return mapped");
    let returned = |name| models.declared(name).map(|model| model.effects.clone());
    assert_eq!(returned("a1"), Some(vec![Effect::Return(Term::Null)]));
    assert_eq!(
        returned("a1b2c"),
        Some(vec![Effect::Return(Term::External)])
    );
    assert_eq!(returned("abc"), Some(vec![Effect::Return(Term::Mapped)]));
    assert_eq!(returned("\u{1}name"), returned("abc"));
    assert_eq!(returned("b"), None);
    assert_eq!(returned("__isoc23_strtol"), returned("strtol"));
    assert!(!matches("ab*ba", "aba"));
}

#[test]
fn only_a_pool_applies_to_a_defined_function() {
    let program = from_text(
        "define ptr @malloc(i64) { ret ptr null }
         define ptr @take(i64) { ret ptr null }
         define ptr @other(i64) { ret ptr null }
         declare ptr @getenv(ptr)",
    );
    let models = parsed("take(n): pool n\nother(): return external\ngetenv(): return null");
    let model = |name| models.function(function(&program, name));
    assert!(model("take").unwrap().pool);
    assert_eq!((model("malloc"), model("other")), (None, None));
    assert_eq!(
        model("getenv").unwrap().effects,
        [Effect::Return(Term::Null)]
    );
}

#[test]
fn each_mistake_has_its_line_and_cause() {
    let cases = [
        ("f(p) return p", 1, "expected `:`"),
        ("# note\n\nf(p):\n  read p[4]\n\n  retrun p", 6, "`retrun`"),
        ("f(p): return q", 1, "`q` is not a parameter"),
        ("f(p):", 1, "expected an effect"),
        ("f(p): write p = p", 1, "expected some bytes"),
        ("f(p): read p[q]", 1, "expected a length"),
        ("f(p): read p[99999999999]", 1, "at most"),
        ("f(p): return p p", 1, "`;` or a new line"),
        ("f(int p): nothing", 1, "no types"),
        ("f(p, p): nothing", 1, "two parameters"),
        ("f(new): nothing", 1, "cannot name a parameter"),
        ("f(): return new", 1, "nothing is allocated"),
        ("f(): return result", 1, "nothing is called"),
        ("f(): return ...", 1, "not among the parameters"),
        ("f(p): do memcpy(p)", 1, "needs more arguments"),
        ("f(p): do printf(*p)", 1, "format must be a parameter"),
        ("f(): do f()", 1, "no earlier entry"),
        ("f(): nothing\r\ng,\r\n  f(): nothing", 3, "on line 1"),
        ("\"f(): nothing", 1, "no closing"),
        ("{x}f(): nothing", 1, "name x = "),
        ("variable v: new", 1, "cannot hold"),
        ("systems: solaris", 1, "expected a system"),
        ("systems: linux 16", 1, "32 or 64"),
        (
            "systems: linux\nf(): nothing\nsystems: any\nf(): nothing",
            4,
            "on line 2",
        ),
        ("f(p): return unless(plain, p)", 1, "expected an assumption"),
        ("state s: f g", 1, "`,` or the end"),
    ];
    for (text, line, cause) in cases {
        let mistakes = Models::builtin().add(text).unwrap_err();
        let [mistake] = &mistakes[..] else {
            panic!("{text}: {mistakes:?}");
        };
        assert!(
            mistake.line == line && mistake.cause.contains(cause),
            "{text}: {mistake}"
        );
    }
}

#[test]
fn a_file_with_mistakes_adds_nothing() {
    let mut models = Models::builtin();
    let mistakes = models.add("f(): nothing\ng(\nh(): ?").unwrap_err();
    assert_eq!(mistakes.iter().map(|m| m.line).collect::<Vec<_>>(), [2, 3]);
    assert_eq!(models.declared("f"), None);
}

#[test]
fn line_ends_and_encodings_do_not_matter() {
    let expected = format!("{:?}", parsed(SAMPLE).user);
    let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    let utf16 = |unit: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(unit).collect();
    let files: [Vec<u8>; 6] = [
        windows.clone().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        SAMPLE.replace('\n', "\r").into(),
        SAMPLE.replace("    ", "\t").into(),
        [b"# caf\xe9\n", SAMPLE.as_bytes()].concat(),
    ];
    for bytes in files {
        assert_eq!(format!("{:?}", parsed(&decode(&bytes)).user), expected);
    }
}

#[test]
fn a_small_file_cannot_grow_without_bound() {
    let chain = |first: &str, next: fn(usize) -> String| {
        (1..60).fold(first.to_owned(), |text, n| text + "\n" + &next(n))
    };
    let doubling = chain("define d0(p): free p", |n| {
        format!("define d{n}(p): do d{0}(p); do d{0}(p)", n - 1)
    });
    let deepening = chain("define d0(p) = *p", |n| {
        format!("define d{n}(p) = d{0}(d{0}(p))", n - 1)
    });
    let lengthening = chain("name n0 = x", |n| {
        format!("name n{n} = {{n{0}}}{{n{0}}}", n - 1)
    });
    for (text, cause) in [
        (doubling, "too many terms"),
        (deepening, "nested"),
        (lengthening, "expands"),
        (format!("f(p): return {}p", "(".repeat(100_000)), "nested"),
        (format!("f(p): return {}p", "*".repeat(100_000)), "nested"),
        (format!("f(p): return p{}", "[1]".repeat(100_000)), "nested"),
    ] {
        let mistakes = Models::builtin().add(&text).unwrap_err();
        assert!(mistakes[0].cause.contains(cause), "{}", mistakes[0]);
    }
}

/// `AA_FUZZ_ROUNDS` makes a longer run.
#[test]
fn damaged_files_are_read_or_get_a_line_of_their_own() {
    let rounds = std::env::var("AA_FUZZ_ROUNDS").map_or(3000, |n| n.parse().unwrap());
    let builtin = Models::builtin().builtin;
    let sources: Vec<&[u8]> = BUILTIN
        .iter()
        .chain([&SAMPLE])
        .map(|s| s.as_bytes())
        .collect();
    let mut accepted = 0;
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bytes = SAMPLE.as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let source = sources[random.usize(..sources.len())];
            let from = random.usize(..source.len() - 40);
            let piece = match random.u8(..3) {
                0 => vec![random.u8(..)],
                1 => vec![random.choice(*b"()[]{}*|,;:=.\"#\n\r _0-").unwrap()],
                _ => source[from..from + random.usize(..40)].to_vec(),
            };
            let at = random.usize(..bytes.len() - 8);
            bytes.splice(at..at + random.usize(..8), piece);
        }
        let text = decode(&bytes);
        match parse::file(&text, Author::User, &mut Definitions::default(), &builtin) {
            Ok(()) => accepted += 1,
            Err(mistakes) => {
                for Mistake { line, cause } in mistakes {
                    assert!(
                        (1..=text.split(['\n', '\r']).count()).contains(&line),
                        "{seed}"
                    );
                    assert!(!cause.contains(char::is_control), "{seed}: {cause}");
                }
            }
        }
    }
    assert!(0 < accepted && accepted < rounds);
}

#[test]
fn a_replaced_allocator_withdraws_the_models_that_allocate() {
    let declarations = "declare ptr @strdup(ptr)\ndeclare ptr @_Znam(i64)\n";
    let modelled = |definition: &str| {
        let module = format!("{declarations}define {definition}(i64) {{ ret ptr null }}");
        ["strdup", "_Znam"].map(|name| adapted(&module, true, name).is_some())
    };
    assert_eq!(modelled("ptr @malloc"), [false, false]);
    assert_eq!(modelled("ptr @_Znwm"), [true, false]);
    assert_eq!(modelled("internal ptr @malloc"), [true, true]);
    assert_eq!(modelled("ptr @_ZnwmPv"), [true, true]);
}

#[test]
fn a_model_that_does_not_fit_is_withdrawn() {
    assert_eq!(adapted("declare ptr @close(i32)", true, "close"), None);
    assert_eq!(adapted("declare i32 @close(ptr)", true, "close"), None);
    assert_eq!(adapted("declare void @log(ptr, ...)", true, "log"), None);
    assert_eq!(adapted("declare ptr @index(i32)", true, "index"), None);
    assert_eq!(adapted("declare void @link()", true, "link"), None);
    assert!(adapted("declare i32 @close(i32)", true, "close").is_some());
    let unhook = "_ZNSt8__detail15_List_node_base9_M_unhookEv";
    let module = format!("declare void @{unhook}(ptr)");
    assert!(adapted(&module, true, unhook).is_some());
    let narrow = format!("target datalayout = \"p:32:32\"\n{module}");
    assert_eq!(adapted(&narrow, true, unhook), None);
}

#[test]
fn syscall_has_a_model_only_if_all_its_numbers_do() {
    let modelled = |body: &str| {
        let module = format!(
            "target triple = \"x86_64-pc-linux-gnu\"
             declare i64 @syscall(i64, ...)
             define void @f(ptr %p, i64 %n) {{
               call i64 (i64, ...) @syscall(i64 202, ptr %p)
               {body}
               ret void
             }}"
        );
        adapted(&module, true, "syscall").is_some()
    };
    assert!(modelled("call i64 (i64, ...) @syscall(i64 186)"));
    assert!(!modelled("call i64 (i64, ...) @syscall(i64 56)"));
    assert!(!modelled("call i64 (i64, ...) @syscall(i64 %n)"));
    assert!(!modelled("store ptr @syscall, ptr %p"));
}

#[test]
fn attributes_give_a_model_only_without_callbacks_and_other_memory() {
    let program = from_text(
        "declare ptr @copies(ptr, ptr readonly) nocallback nounwind memory(argmem: readwrite)
         declare ptr @calls_back(ptr) nounwind memory(argmem: read)
         declare ptr @reads_all(ptr) nocallback nounwind memory(read)
         declare ptr @allocates(i64) allockind(\"alloc,zeroed\")",
    );
    let model = |name| from_attributes(function(&program, name));
    assert_eq!((model("calls_back"), model("reads_all")), (None, None));
    let mut zeroed = model("allocates").unwrap();
    zeroed.effects.retain(|it| {
        matches!(
            it,
            Effect::Write {
                address: Term::New,
                ..
            }
        )
    });
    assert!(zeroed.allocation.is_some() && zeroed.mentions(&Term::Null));
    let first = Term::Anywhere(Box::new(Term::Union(vec![Term::Argument(0)])));
    let writes_first = |e: &Effect| matches!(e, Effect::Write { address, .. } if *address == first);
    assert!(model("copies").unwrap().effects.iter().any(writes_first));
}

#[test]
fn the_world_is_closed_for_a_program_over_system_symbols() {
    let decide = |module: &str, asked| world::decide(&from_text(module), &Models::builtin(), asked);
    let with_main =
        |name: &str| format!("define void @main() {{ ret void }}\ndeclare void @\"{name}\"()");
    for name in [
        "malloc",
        "tsearch",
        "_Z7NOALIASPKvS0_",
        "_ZNSt6locale7classicEv",
        "_ZN4core9panicking5panic17h0123456789abcdefE",
        "_RNvNtCs1234_3std7process4exit",
    ] {
        assert!(decide(&with_main(name), World::Auto).0, "{name}");
    }
    for name in [
        "helper",
        "_ZN3app3runEv",
        "_ZN3app3run17h0123456789abcdefE",
        "_ZN45_$LT$app..Own$u20$as$u20$core..fmt..Debug$GT$3fmt17h0123456789abcdefE",
    ] {
        let (closed, reason) = decide(&with_main(name), World::Auto);
        assert!(!closed && reason.contains(name), "{reason}");
    }
    assert!(!decide("define internal void @main() { ret void }", World::Auto).0);
    let own_close = with_main("malloc") + "declare void @close(ptr)";
    assert!(!decide(&own_close, World::Auto).0);
    assert!(decide(&with_main("helper"), World::Closed).0);
    assert!(!decide(&with_main("malloc"), World::Open).0);
}

const LINUX: &str = "target triple = \"x86_64-pc-linux-gnu\"\n";

/// A closed module for Linux, with the user's `models` and the built-in ones adapted to it.
fn adapted_with(models: &str, module: &str) -> (Program, Models) {
    let (program, mut models) = (from_text(&format!("{LINUX}{module}")), parsed(models));
    models.adapt(&program, true);
    (program, models)
}

#[test]
fn no_built_in_file_replaces_an_entry_of_another() {
    let lines = BUILTIN.iter().flat_map(|text| text.lines());
    let defined = lines.filter_map(|line| Some(line.strip_prefix("define ")?.split_once('(')?.0));
    let mut seen = BTreeSet::new();
    let repeated: Vec<_> = defined.filter(|&name| !seen.insert(name)).collect();
    assert_eq!(repeated, [""; 0]);
    parsed_at_once();
}

/// The built-in files, read as one file of a user's is: with every entry checked.
fn parsed_at_once() -> Definitions {
    let start = "\neach: nothing\nsystems: glibc\n";
    let joined: String = BUILTIN.iter().flat_map(|text| [start, text]).collect();
    let mut all = Definitions::default();
    parse::file(&joined, Author::User, &mut all, &Definitions::default()).unwrap();
    all
}

#[test]
fn a_model_that_is_parsed_on_demand_is_the_same() {
    let (expected, deferred) = (parsed_at_once(), Models::builtin().builtin);
    let triples = [
        "x86_64-linux-gnu",
        "x86_64-linux-musl",
        "arm64-apple-macos",
        "x86_64-windows",
    ];
    for triple in triples {
        let system = Systems::of(&from_text(&format!("target triple = \"{triple}\"")));
        let [expected, deferred] = [&expected, &deferred].map(|all| {
            let entries = all.functions.entries(system);
            BTreeMap::from_iter(entries.map(|(name, it)| (name, it.model(all))))
        });
        assert!(expected.len() > 500 && expected.len() == deferred.len());
        for (name, model) in expected {
            assert_eq!(deferred[name], model, "{name}");
        }
    }
}

#[test]
fn a_constructor_may_return_its_object() {
    let name = "_ZNSt9exceptionD2Ev";
    let model = adapted(&format!("declare ptr @{name}(ptr returned)"), true, name).unwrap();
    assert!(model.effects.contains(&Effect::Return(Term::Argument(0))));
    let module = format!("define void @main() {{ ret void }}\ndeclare ptr @{name}(ptr)");
    assert_eq!(adapted(&module, true, name), None);
    assert!(world::decide(&from_text(&module), &Models::builtin(), World::Auto).0);
}

#[test]
fn a_model_holds_only_for_its_systems() {
    let text = "f(): return number
systems: linux | apple\nf(): return null
systems: glibc 32\nf(): return external";
    let returned = |header: &str| {
        let (program, mut models) = (from_text(header), parsed(text));
        models.adapt(&program, true);
        models.declared("f").unwrap().effects.clone()
    };
    for (triple, layout, expected) in [
        ("x86_64-pc-linux-gnu", "", Term::Null),
        ("x86_64-alpine-linux-musl", "", Term::Null),
        ("arm64-apple-macosx14.0.0", "", Term::Null),
        ("armv7-unknown-linux-gnueabihf", "p:32:32", Term::External),
        ("x86_64-w64-windows-gnu", "", Term::Number),
        ("x86_64-unknown-freebsd14", "", Term::Number),
        ("", "", Term::Number),
    ] {
        let header = format!("target triple = \"{triple}\"\ntarget datalayout = \"{layout}\"");
        assert_eq!(returned(&header), [Effect::Return(expected)], "{triple}");
    }
}

#[test]
fn glibcs_sizes_and_names_are_not_taken_for_another_systems() {
    let module = |triple: &str, rest: &str| format!("target triple = \"{triple}\"\n{rest}");
    let written = |triple| {
        let model = adapted(
            &module(triple, "declare i32 @fstat(i32, ptr)"),
            true,
            "fstat",
        )?;
        model.effects.iter().find_map(|effect| match effect {
            Effect::Write {
                address: Term::Argument(1),
                length,
                ..
            } => Some(*length),
            _ => None,
        })
    };
    assert_eq!(written("x86_64-pc-linux-gnu"), Some(Length::Bytes(144)));
    assert_eq!(written("mips64-unknown-linux-gnu"), Some(Length::Unknown));
    assert_eq!(written("x86_64-unknown-freebsd14"), Some(Length::Unknown));
    assert_eq!(written("x86_64-pc-windows-msvc"), None);

    let is_closed = |triple| {
        let rest = "define void @main() { ret void }\ndeclare i32 @argp_parse(...)";
        let program = from_text(&module(triple, rest));
        world::decide(&program, &Models::builtin(), World::Auto).0
    };
    assert!(is_closed("x86_64-pc-linux-gnu") && !is_closed("x86_64-alpine-linux-musl"));
    let in_memory = "declare void @ldiv(ptr sret({ i32, i32 }), i32, i32)";
    assert_eq!(
        adapted(&module("i686-pc-linux-gnu", in_memory), true, "ldiv"),
        None
    );
}

#[test]
fn state_is_shared_with_the_unknown_code_that_can_reach_it() {
    let is_private = |models: &str, name: &str, more: &str| {
        let module =
            format!("declare i32 @epoll_wait(i32, ptr, i32, i32)\ndeclare ptr @take()\n{more}");
        let (_, models) = adapted_with(&format!("take(): return kept(own)\n{models}"), &module);
        assert!(models.uses_state(name));
        models.private_states().any(|it| it == name)
    };
    let assembly =
        |text| format!("define void @f() {{ call void asm \"{text}\", \"\"()\nret void }}");
    for (more, expected) in [
        ("", [true, true]),
        ("declare i32 @argp_parse(...)", [true, true]),
        (
            "declare i32 @pure() nocallback nounwind memory(none)",
            [true, true],
        ),
        (&assembly("pause"), [true, true]),
        ("declare i32 @epoll_pwait3(...)", [false, false]),
        ("declare i32 @plugin()", [false, false]),
        ("declare ptr @dlsym(ptr, ptr)", [false, false]),
        (
            "declare i64 @syscall(i64, ...)\n@p = global ptr @syscall",
            [false, false],
        ),
        (&assembly("syscall"), [false, false]),
    ] {
        let found = ["epoll", "own"].map(|name| is_private("", name, more));
        assert_eq!(found, expected, "{more}");
    }
    let plugin = "declare i32 @plugin()";
    assert!(is_private("state own: take, give", "own", plugin));
    assert!(!is_private("state own: take, plug*", "own", plugin));
    assert!(!is_private("plugin(): call unknown()", "epoll", plugin));
    // A user may model one of the system's functions, and not its siblings.
    let clone = "declare i32 @clone(...)\ndeclare i32 @argp_parse(...)";
    assert!(!is_private("clone(): return kept(own)", "own", clone));
}

#[test]
fn a_sibling_without_a_model_gets_what_a_model_drops_and_sets_what_it_gives() {
    let text = "box_set(box, item): write box[8]\nbox_get(box): read box[8]; return external
setkey(key): nothing\nlone(p): read p[1]";
    let declarations = "declare void @box_set(ptr, ptr)\ndeclare ptr @box_get(ptr)
        declare void @setkey(ptr)\ndeclare void @lone(ptr)";
    let escapes = |n| Effect::Escape(Term::Union(vec![Term::Argument(n)]));
    let (_, alone) = adapted_with(text, declarations);
    let more = format!("{declarations}\ndeclare ptr @box_swap(ptr, ptr)\ndeclare ptr @getkey()");
    let (program, beside) = adapted_with(text, &more);
    for (models, expected) in [(&alone, false), (&beside, true)] {
        let model = |name| models.declared(name).unwrap().clone();
        assert_eq!(model("box_set").effects.contains(&escapes(1)), expected);
        assert_eq!(model("setkey").effects.contains(&escapes(0)), expected);
        assert_eq!(model("box_get").mentions(&Term::Unknown), expected);
    }
    assert_eq!(beside.declared("lone"), alone.declared("lone"));
    let warnings = beside.warnings(&program);
    assert!(warnings[0].contains("box_swap") && warnings[0].ends_with("box_get, box_set"));
}

#[test]
fn hooks_withdraw_the_models_that_use_a_name() {
    let holds = |more: &str| {
        let module = format!("declare ptr @strtok(ptr, ptr)\n{more}");
        let (_, models) = adapted_with("hooks strtok: on_*", &module);
        models.declared("strtok").is_some()
    };
    assert!(holds("") && !holds("declare void @on_token()"));
}

#[test]
fn the_system_reaches_only_the_definitions_that_it_may_call() {
    let is_reached = |definition: &str, declarations: &str| {
        let module = format!("define {definition} {{ ret void }}\n{declarations}");
        let (_, models) = adapted_with("", &module);
        !(models.interposed().symbols.is_empty() && models.interposed().arithmetic.is_empty())
    };
    let (printf, stream) = (
        "declare i32 @printf(ptr, ...)",
        "declare void @_ZNSo5flushEv(ptr)",
    );
    for (definition, declarations) in [
        ("void @malloc(i64)", ""),
        ("void @_ZdlPvm(ptr, i64)", ""),
        ("void @_RNvCs1_7___rustc12___rust_alloc(i64)", ""),
        ("internal void @memcpy(ptr, ptr, i64)", ""),
        ("internal void @__udivti3(i128, i128)", ""),
        ("void @fmod(double, double)", ""),
        ("void @puts(ptr)", printf),
        ("void @write(i32, ptr, i64)", stream),
        ("void @glob(ptr)", "declare i32 @wordexp(...)"),
    ] {
        assert!(is_reached(definition, declarations), "{definition}");
    }
    for (definition, declarations) in [
        ("void @xmalloc(i64)", printf),
        ("void @_ZnwmPv(i64, ptr)", stream),
        ("void @log(ptr)", printf),
        ("void @puts(ptr)", ""),
        ("void @write(i32, ptr, i64)", printf),
        ("internal void @write(i32, ptr, i64)", stream),
        ("void @error(ptr)", stream),
        ("void @glob(ptr)", printf),
    ] {
        assert!(!is_reached(definition, declarations), "{definition}");
    }
}

#[test]
fn a_users_model_that_does_nothing_gets_a_warning() {
    let module = "declare void @used()\ndeclare void @log_line()\n@own = global i32 0
        define void @body() { ret void }\ndefine ptr @take(i64) { ret ptr null }";
    let warnings = |text| {
        let (program, models) = adapted_with(text, module);
        models.warnings(&program)
    };
    let quiet = "used, log_*(): nothing\ntake(n): pool n\nsystems: windows\nother(): nothing";
    assert_eq!(warnings(quiet), [""; 0]);
    let [defined, absent] = &warnings("body, usde, x_*(): nothing\nvariable own: number")[..]
    else {
        panic!("there are two kinds");
    };
    assert!(defined.contains("defines") && defined.ends_with(": body, own"));
    assert!(absent.contains("no such") && absent.ends_with(": usde, x_*"));
}

//! The reader crate on a caller's own module.

use crate::common::Scratch;
use crate::from_text;
use aa_schema::inkwell::context::Context;
use aa_schema::inkwell::module::Module;
use aa_schema::inkwell::values::AsValueRef;
use aa_schema::{ErrorKind, Locations, Reader};

fn names(set: Locations) -> Vec<String> {
    set.without_null()
        .iter()
        .map(|location| location.to_string())
        .collect()
}

#[test]
fn a_borrowed_module_is_asked_about_its_own_values() {
    let scratch = Scratch::new();
    let text = "
        @pair = global [2 x i32] zeroinitializer
        define internal void @clear(ptr %target) {
          store i32 0, ptr %target
          ret void
        }
        define i32 @main() {
          call void @clear(ptr getelementptr (i8, ptr @pair, i64 4))
          ret i32 0
        }";
    let file = from_text(&scratch, text, &[]);
    let context = Context::create();
    let module = Module::parse_bitcode_from_path(&file, &context).unwrap();
    let reader = Reader::from_module(&module).unwrap();
    let answers = reader.answers();

    let argument = module
        .get_function("clear")
        .unwrap()
        .get_first_param()
        .unwrap();
    let value = reader.value_of(&argument).unwrap();
    assert_eq!(value, reader.value("clear:%target").unwrap());
    assert_eq!(
        value.to_llvm().unwrap().as_value_ref(),
        argument.as_value_ref()
    );
    assert_eq!(names(answers.points_to(value).unwrap()), ["pair, offset 4"]);

    let entry = module
        .get_function("main")
        .unwrap()
        .get_first_basic_block()
        .unwrap();
    let call = reader
        .instruction_of(&entry.get_first_instruction().unwrap())
        .unwrap();
    assert_eq!(answers.callees(call).unwrap().targets()[0].name(), "clear");
    let constant = call.arguments().next().unwrap();
    assert_eq!(
        reader.value_of(&constant.to_llvm().unwrap()).unwrap(),
        constant
    );
    assert_eq!(
        names(answers.points_to(constant).unwrap()),
        ["pair, offset 4"]
    );
    assert!(names(answers.effects(call).unwrap().writes).contains(&"pair, offset 4".to_owned()));

    let twin = Module::parse_bitcode_from_path(&file, &context).unwrap();
    let foreign = twin
        .get_function("clear")
        .unwrap()
        .get_first_param()
        .unwrap();
    assert_eq!(
        reader.value_of(&foreign).unwrap_err().kind(),
        ErrorKind::NotFound
    );
    let plain = context.create_module("plain");
    assert_eq!(
        Reader::from_module(&plain).unwrap_err().kind(),
        ErrorKind::NotAnnotated
    );
}

const TWO_LOADS: &str = "
    @a = global i32 0
    @slot = internal global ptr @a
    declare ptr @find(ptr)
    define i32 @main() {
      %unused = load ptr, ptr @slot
      %found = call ptr @find(ptr @a)
      ret i32 0
    }";

fn parsed<'c>(context: &'c Context, file: &std::path::Path) -> Module<'c> {
    Module::parse_bitcode_from_path(file, context).unwrap()
}

#[test]
fn a_reader_outlives_changes_to_the_module() {
    let (scratch, context) = (Scratch::new(), Context::create());
    let file = from_text(&scratch, TWO_LOADS, &[]);
    let module = parsed(&context, &file);
    let readers = [Reader::from_module(&module), Reader::open(&file)].map(Result::unwrap);
    for reader in &readers {
        let unused = reader.value("main:%unused").unwrap();
        let load = unused.to_llvm().unwrap().into_pointer_value();
        assert_eq!(reader.value_of(&load).unwrap(), unused);
        load.as_instruction().unwrap().erase_from_basic_block();
        assert!(unused.to_llvm().is_none());
        assert!(reader.value("main:%found").unwrap().to_llvm().is_some());
        assert!(unused.as_instruction().unwrap().text().contains("load ptr"));
        assert_eq!(names(reader.answers().points_to(unused).unwrap()), ["a"]);
    }
}

#[test]
fn analysing_in_process_takes_the_commands_options() {
    use aa_annotate::{Options, analyse};
    let (scratch, context) = (Scratch::new(), Context::create());
    let module = parsed(&context, &from_text(&scratch, TWO_LOADS, &[]));
    let before = module.print_to_string();
    let models = "find(key): return key\nother(): nothing";
    let options = Options::default().models(models).closed_world(true);
    let reader = analyse(&module, &options.analysis("andersen").analysis("strict")).unwrap();
    let found = reader.value("main:%found").unwrap();
    assert_eq!(names(reader.answers().points_to(found).unwrap()), ["a"]);
    let stored = reader.analyses().into_iter().map(|it| it.name());
    assert_eq!(Vec::from_iter(stored), ["andersen", "strict"]);
    assert!(reader.warnings()[0].contains("other"));
    reader.verify().unwrap();
    assert_eq!(module.print_to_string(), before);

    let refusal = |options: Options| analyse(&module, &options).unwrap_err().to_string();
    assert!(refusal(Options::default().assume("luck")).contains("`luck` is no assumption"));
    assert!(refusal(Options::default().models("f(: x")).contains("line 1"));
    assert!(refusal(Options::default().entry("absent")).contains("absent"));
    context.append_basic_block(module.get_function("main").unwrap(), "open");
    assert!(refusal(Options::default()).contains("invalid IR"));
}

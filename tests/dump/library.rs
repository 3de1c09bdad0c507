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

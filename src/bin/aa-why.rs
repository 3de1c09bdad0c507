//! The `aa-why` command.

aa_schema::command!("aa-why");

fn main() -> std::process::ExitCode {
    aa_annotate::why::main()
}

//! The `aa-why` command.

aa_command::command!("aa-why");

fn main() -> std::process::ExitCode {
    aa_annotate::why_command()
}

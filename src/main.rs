//! The `aa-annotate` command.

aa_command::command!("aa-annotate");

fn main() -> std::process::ExitCode {
    aa_annotate::annotate_command()
}

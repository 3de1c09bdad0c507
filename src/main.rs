//! The `aa-annotate` command.

fn main() -> std::process::ExitCode {
    aa_annotate::cli::main()
}

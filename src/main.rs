//! The `epicover` command.

fn main() -> std::process::ExitCode {
    epicover::run_command_line(std::env::args_os()).into()
}

//! The `fairsplit` command.

fn main() -> std::process::ExitCode {
    fairsplit::command_line()
}

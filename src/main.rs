//! The `fairsplit` command.

// It reuses freed pages and asks for huge ones. Page faults are otherwise a fifth of a large graph's plan.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    fairsplit::command_line()
}

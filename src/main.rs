//! The `fairsplit` command.

mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn main() -> std::process::ExitCode {
    // SAFETY: no other thread has started.
    unsafe { allocator::Allocator::purge_soon() };
    // Without a desktop, Mesa's device-selection layer prints errors of its own on the way to doing nothing.
    if cfg!(target_os = "linux")
        && ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"]
            .iter()
            .all(|name| std::env::var_os(name).is_none())
    {
        // SAFETY: no other thread has started.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    fairsplit::command_line()
}

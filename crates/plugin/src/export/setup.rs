//! Reads the setup that the host passes to a Rust problem.

use crate::abi::*;
use crate::convert::{self, array};
use crate::{Error, Setup, Space, Times};

/// # Safety
/// `given` holds as many bytes as its `struct_size` says, and its pointers are valid.
pub(super) unsafe fn read_setup(given: *const atmgrit_setup) -> Result<Setup, Error> {
    // SAFETY: the caller's promise. What an older host lacks stays zero, which every field may be.
    let grown = unsafe {
        let mut grown: GrownSetup = std::mem::zeroed();
        let size = given.cast::<usize>().read().min(size_of::<GrownSetup>());
        std::ptr::copy_nonoverlapping(given.cast::<u8>(), (&raw mut grown).cast(), size);
        grown
    };
    let (raw, steps) = (&grown.setup, grown.time_steps);
    let mut setup = Setup::default();
    setup.level = raw.level;
    setup.space = (raw.space_ranks > 0)
        .then(|| Space::new(raw.space_communicator, raw.space_rank, raw.space_ranks));
    // SAFETY: the caller's promise.
    unsafe {
        for value in array(raw.values, raw.value_count) {
            let name = convert::text(value.name);
            let unknown = || Error::invalid(&name, "is of a type that this plugin does not know");
            let value = convert::value(value).ok_or_else(unknown)?;
            setup.values.set(&name, value);
        }
        let arguments = array(raw.arguments, raw.argument_count);
        setup.arguments = arguments.iter().map(|&text| convert::text(text)).collect();
        setup.folder = convert::path(raw.folder);
        setup.times = (steps > 0).then(|| match array(grown.times, steps + 1) {
            [] => Times::uniform(grown.time_start, grown.time_stop, steps),
            listed => Times::listed(listed),
        });
    }
    Ok(setup)
}

//! What the parts of the library's memory hold when the program starts.

use super::builder::Builder;
use crate::models::Owner;
use crate::points_to::statements::{Base, Source};

pub fn initialise(builder: &mut Builder) {
    let owned = builder.tables.owners;
    let mut kept = |name| builder.tables.channel(name);
    let (added, buffers) = (kept("environment"), kept("stream_buffer"));
    for owner in Owner::ALL {
        let at = |owner: Owner| owned[owner as usize];
        let held = match owner {
            Owner::Argv => [at(Owner::ArgvStrings), Source::NULL],
            Owner::Environment => [at(Owner::EnvironmentStrings), Source::NULL],
            Owner::Streams => [at(Owner::Streams), Source::NUMBER],
            Owner::Records => [at(Owner::Records), at(Owner::Text)],
            // A frame leads to its caller's, and to the code that it returns to.
            Owner::Frames => [at(Owner::Frames), Source::EXTERNAL],
            _ => [Source::NUMBER; 2],
        };
        let held = builder.tables.join_literals(held);
        builder.write(at(owner), Some(1), held);
    }
    builder.write(owned[Owner::Records as usize], Some(1), Source::NUMBER);
    // The program may reach these without the functions that keep them up, unknown ones included.
    for (owner, channel) in [(Owner::Environment, added), (Owner::Streams, buffers)] {
        let held = Source::plain(Base::Channel(channel));
        builder.write(owned[owner as usize], Some(1), held);
    }
    let entries = builder.contents(owned[Owner::Environment as usize], Some(1));
    builder.keep(added, entries);
}

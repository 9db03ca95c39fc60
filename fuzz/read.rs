//! Feeds arbitrary bytes to every parser. The first byte picks the parser, and the second its options.

#![no_main]

use fairsplit::{Backend, Input, Missing, ReadOptions, Settings, Source, SourceKind::*, unstable};

fn example() -> Source {
    let bits = Input::bytes("bits", include_str!("../examples/paper.csv"));
    Source::read(Bits, bits, &ReadOptions::default()).expect("the example is sound")
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [parser, flags, bytes @ ..] = data else { return };
    let (input, flag) = (Input::bytes("fuzz", bytes), |bit: u8| flags >> bit & 1 == 1);
    let (kinds, settings) = (
        [Readings, Sites, Covariance, Bits, Edges, Sets, Linear, Pmf, Cut],
        Settings::default().backend(Backend::Cpu),
    );
    let kind = match parser % 15 {
        12 => {
            return drop((
                fairsplit::Network::default().read_links(input.clone()),
                fairsplit::Network::default().read_relays(input),
            ));
        }
        13 => {
            let mut sensor = fairsplit::Sensor::new(4).expect("four is a block");
            return drop((sensor.load(&[i32::MAX, 0, i32::MIN, -1]), sensor.answer(bytes)));
        }
        14 => {
            let mut sink = fairsplit::Sink::new(["a"], 4, 1).expect("the sink is small");
            return bytes
                .chunks(1 + usize::from(*flags) % 16)
                .for_each(|reply| drop((sink.receive("a", reply), sink.requests())));
        }
        9 => return drop(example().read_weights(input)),
        10 => return drop(unstable::read_subsets(input, &example())),
        11 => {
            if let Ok(plan) = unstable::parse_plan(&String::from_utf8_lossy(bytes)) {
                drop((
                    fairsplit::verify(&plan, &example(), &settings),
                    plan.trace(),
                    fairsplit::report(&plan, None, &[]),
                ));
            }
            return;
        }
        index => kinds[usize::from(index)],
    };
    let mut options = ReadOptions::default();
    options.header = flag(0).then_some(flag(1));
    options.range = (kind == Sites).then_some(1.0);
    if kind == Readings {
        (options.transpose, options.empirical) = (flag(2), flag(3));
        options.long = flag(4).then(|| ["1", "2", "3"].map(String::from));
        options.memory = usize::from(flag(7) && !flag(3));
        options.missing = (!(flag(5) && flag(6))).then_some(Missing::DropRows);
    }
    options.step =
        (matches!(kind, Readings | Sites | Covariance) && !options.empirical).then_some(1.0);
    if let Some(source) =
        Source::read(kind, input, &options).ok().filter(|source| source.names().len() <= 8)
    {
        drop(fairsplit::minimize(&source, 0.5, &settings));
    }
});

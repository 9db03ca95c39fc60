//! The codec over a channel that does its worst. No reading may ever come out wrong.

use fairsplit::{MISSING, Sensor, Sink};
use fairsplit_sensor::wire::{Announcement, hash};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const SENSORS: usize = 6;

/// The chance of each fault in a message.
#[derive(Clone, Copy, Default)]
struct Faults {
    lost: f64,
    /// It comes again later, perhaps in another block.
    repeated: f64,
    damaged: f64,
    /// Of a sensor, and of the sink, at each request.
    restarted: [f64; 2],
}

struct Link {
    block: usize,
    sink: Sink,
    sensors: Vec<Sensor>,
    random: ChaCha8Rng,
    faults: Faults,
    /// Earlier requests and replies, by sensor.
    earlier: [Vec<Vec<Vec<u8>>>; 2],
    bytes: usize,
}

impl Link {
    fn new(block: usize, faults: Faults) -> Self {
        let (sink, sensors) =
            (Sink::new(0..SENSORS, block, 2).unwrap(), vec![Sensor::new(block).unwrap(); SENSORS]);
        Self {
            block,
            sink,
            sensors,
            random: ChaCha8Rng::seed_from_u64(1),
            faults,
            earlier: [(); 2].map(|()| vec![Vec::new(); SENSORS]),
            bytes: 0,
        }
    }

    fn carried(&mut self, is_up: bool, sensor: usize, mut message: Vec<u8>) -> Vec<Vec<u8>> {
        let (Self { random, faults, .. }, mut arrived) = (&mut *self, Vec::new());
        let (is_lost, is_repeated, is_damaged) = (
            is_up && random.random_bool(faults.lost),
            random.random_bool(faults.repeated),
            random.random_bool(faults.damaged),
        );
        let earlier = &mut self.earlier[usize::from(is_up)][sensor];
        earlier.push(message.clone());
        arrived.extend(is_repeated.then(|| {
            earlier[self.random.random_range(earlier.len().saturating_sub(12)..earlier.len())]
                .clone()
        }));
        let place = self.random.random_range(0..message.len());
        match (is_damaged, self.random.random()) {
            (true, true) => message.truncate(place),
            (true, false) => message[place] ^= self.random.random_range(1..=255),
            _ => {}
        }
        arrived.extend((!is_lost).then_some(message));
        arrived
    }

    fn reply(&mut self, sensor: usize, reply: Vec<u8>) {
        self.bytes += reply.len();
        for reply in self.carried(true, sensor, reply) {
            self.sink.receive(&sensor.to_string(), &reply).unwrap();
        }
    }

    /// A sensor with no readings is dead.
    fn exchange(&mut self, columns: &[Vec<i32>]) -> Vec<Vec<i32>> {
        for (sensor, own) in columns.iter().enumerate().filter(|own| !own.1.is_empty()) {
            let reply = self.sensors[sensor].load(own).unwrap();
            self.reply(sensor, reply);
        }
        for round in 0..2000 {
            let requests = self.sink.requests().unwrap();
            if requests.is_empty() {
                return self.sink.block().unwrap();
            }
            for (sensor, request) in
                requests.into_iter().map(|own| (own.0.parse::<usize>().unwrap(), own.1))
            {
                if columns[sensor].is_empty() {
                    (round > 3).then(|| self.sink.abandon(&sensor.to_string()).unwrap());
                    continue;
                }
                if self.random.random_bool(self.faults.restarted[0]) {
                    self.sensors[sensor] = Sensor::new(self.block).unwrap();
                    self.sensors[sensor].load(&columns[sensor]).unwrap();
                }
                if self.random.random_bool(self.faults.restarted[1]) {
                    self.sink = Sink::new(0..SENSORS, self.block, 2).unwrap();
                }
                for request in self.carried(false, sensor, request) {
                    let reply = self.sensors[sensor].answer(&request);
                    self.reply(sensor, reply);
                }
            }
        }
        panic!("the block never became whole");
    }

    /// Bits a reading, once two blocks are known.
    fn cost(mut self, blocks: usize) -> f64 {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        for block in 0..blocks + 2 {
            let columns = correlated(self.block, &mut random);
            self.bytes = if block == 2 { 0 } else { self.bytes };
            assert_eq!(self.exchange(&columns), columns);
        }
        8.0 * self.bytes as f64 / (blocks * self.block * SENSORS) as f64
    }
}

/// A common signal of deviation 40, and each sensor's own of 2.
fn correlated(rows: usize, random: &mut ChaCha8Rng) -> Vec<Vec<i32>> {
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let common: Vec<f64> = (0..rows).map(|_| 1000.0 + 40.0 * normal()).collect();
    (0..SENSORS)
        .map(|_| common.iter().map(|own| (own + 2.0 * normal()).round() as i32).collect())
        .collect()
}

#[test]
fn it_comes_near_the_joint_entropy_even_with_losses() {
    let (own, len) = (4.0 + 1.0 / 12.0, SENSORS as f64);
    let entropy = (17.079 * own * (1.0 + len * 1600.0 / own).powf(len.recip())).log2() / 2.0;
    let [clean, lossy] =
        [0.0, 0.2].map(|lost| Link::new(1024, Faults { lost, ..Faults::default() }).cost(8));
    assert!(
        entropy < clean && clean < entropy + 0.3 && lossy < 1.5 * clean,
        "{entropy} {clean} {lossy}"
    );
}

#[test]
fn no_fault_makes_a_reading_wrong() {
    for restarted in [[0.0; 2], [0.03, 0.0], [0.02, 0.004]] {
        assert!(
            Link::new(128, Faults { lost: 0.2, repeated: 0.3, damaged: 0.15, restarted }).cost(60)
                > 3.0
        );
    }
}

#[test]
fn odd_signals_and_blocks_come_back_whole() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for block in [1, 2, 33, 100, 256] {
        let mut link = Link::new(block, Faults { lost: 0.1, repeated: 0.1, ..Faults::default() });
        for round in 0..45 {
            let rows = if round % 5 == 4 { random.random_range(1..=block) } else { block };
            let mut columns = correlated(rows, &mut random);
            let own = &mut columns[round % SENSORS];
            match if round < 9 { 0 } else { round % 9 } {
                1 => own.fill(7),
                2 => own.iter_mut().for_each(|own| *own = random.random()),
                3 => own.iter_mut().step_by(3).for_each(|own| *own = MISSING),
                4 => own
                    .iter_mut()
                    .for_each(|own| *own = if random.random() { i32::MAX } else { i32::MIN + 1 }),
                5 => own.clear(),
                6 => own[rows / 2] += 1 << 20,
                7 | 8 => columns.iter_mut().for_each(|own| own.fill(0)),
                _ => {}
            }
            let found = link.exchange(&columns);
            columns.iter_mut().for_each(|own| own.resize(rows, MISSING));
            assert_eq!(found, columns, "blocks of {block}, number {round}");
        }
    }
}

#[test]
fn a_finished_block_is_never_taken_for_the_next() {
    let (mut link, columns) = (Link::new(4, Faults::default()), vec![vec![5; 4]; SENSORS]);
    link.exchange(&columns);
    for _ in 0..9 {
        for (name, request) in link.sink.requests().unwrap() {
            let sensor: usize = name.parse().unwrap();
            link.sink.receive(&name, &link.earlier[1][sensor][0]).unwrap();
            link.sink.receive(&name, &link.sensors[sensor].answer(&request)).unwrap();
        }
    }
    assert!(link.sink.block().unwrap_err().to_string().contains("not whole"));
    link.sensors.fill(Sensor::new(4).unwrap());
    assert_eq!(link.exchange(&columns), columns);
}

/// Random bodies behind true checks, so that they reach both parsers.
#[test]
fn any_bytes_are_survived() {
    let (mut link, mut random) = (Link::new(64, Faults::default()), ChaCha8Rng::seed_from_u64(4));
    for _ in 0..60 {
        let columns = correlated(64, &mut random);
        let mut sensor = Sensor::new(64).unwrap();
        let key = Announcement::parse(&sensor.load(&columns[0]).unwrap(), 64).unwrap().0.key();
        let mut framed = |key: u64, first: Option<u8>, check: usize| {
            let mut bytes: Vec<u8> = first.into_iter().collect();
            (0..random.random_range(0..60))
                .for_each(|_| bytes.push(random.random::<u8>() >> random.random_range(0..6)));
            [&bytes[..], &hash(key, &bytes).to_le_bytes()[..check]].concat()
        };
        for kind in (0..300).map(|k: u32| 0x40 + (k % 4) as u8 * 16) {
            assert!(sensor.answer(&framed(key, Some(kind), 3)).len() <= 4 * 64 + 13);
        }
        (0..SENSORS).for_each(|own| {
            _ = link.sink.receive(&own.to_string(), &framed(0, Some(0x40), 0)[..1].repeat(7))
        });
        for _ in 0..20 {
            for (name, request) in link.sink.requests().unwrap() {
                link.sink.receive(&name, &framed(hash(0, &request), None, 1)).unwrap();
            }
        }
        assert_eq!(link.exchange(&columns), columns);
    }
}

/// The vectors of the wire format, which never change.
#[test]
fn a_sensor_gives_the_stored_replies() {
    let (mut sensor, mut reply, mut count) = (Sensor::new(1).unwrap(), Vec::new(), 0);
    for line in include_str!("../../sensor/vectors-1.txt").lines() {
        let words: Vec<&str> = line.split(' ').collect();
        let bytes = || {
            (0..words[2].len() / 2)
                .map(|k| u8::from_str_radix(&words[2][2 * k..][..2], 16).unwrap())
                .collect::<Vec<u8>>()
        };
        match words[0] {
            "start" => sensor = Sensor::new(words[1].parse().unwrap()).unwrap(),
            "load" => {
                reply = sensor
                    .load(&words[2..].iter().map(|own| own.parse().unwrap()).collect::<Vec<i32>>())
                    .unwrap()
            }
            "request" => reply = sensor.answer(&bytes()),
            _ => {
                assert_eq!(reply, bytes(), "{line}");
                count += 1;
            }
        }
    }
    assert!(count > 20);
}

//! Each experiment's locks, settings and figures.

use std::time::Duration;

use heartlock::spin::Tuning;

use crate::Plan;
use crate::chart::Drawn;
use crate::chart::Scale::{Linear, Log};
use crate::locks::{self, Entry, named};
use crate::machine::Counts;
use crate::table::{Figure, Samples};
use crate::workload::{Load, Outcome};

type Experiment = fn(&Plan) -> Drawn;

pub(crate) const ALL: [(&str, Experiment); 9] = [
    ("uncontended", uncontended),
    ("passing", passing),
    ("success", success),
    ("give-up", give_up),
    ("throughput", throughput),
    ("patience", patience),
    ("scan-limit", scan_limit),
    ("other-work", other_work),
    ("transfers", transfers),
];

const MICROSECOND: Duration = Duration::from_micros(1);
const THREADS_PER_CORE: &str = "threads per core";
const THROUGHPUT: &str = "acquisitions per ms";

/// Table II of US 6,965,961: cycles, atomic operations, reads and writes.
const TABLE_II: [(&str, [f64; 4]); 7] = [
    ("TasBackoff", [19.0, 1.0, 0.0, 1.0]),
    ("Clh", [35.0, 1.0, 3.0, 4.0]),
    ("ClhTry", [67.0, 2.0, 3.0, 3.0]),
    ("ClhNb", [75.0, 2.0, 3.0, 4.0]),
    ("Mcs", [59.0, 2.0, 2.0, 1.0]),
    ("McsTry", [59.0, 2.0, 2.0, 1.0]),
    ("McsNb", [91.0, 3.0, 3.0, 4.0]),
];

impl Plan {
    fn rounds(&self) -> usize {
        if self.quick { 1 } else { 3 }
    }

    /// An amount of work, cut down for a quick run.
    fn scaled(&self, full: u32) -> u32 {
        if self.quick { full.div_ceil(8) } else { full }
    }

    fn crowding(&self) -> &'static [usize] {
        if self.quick { &[1, 4] } else { &[1, 2, 4, 8, 16] }
    }

    /// With more threads than cores, the window has to span many time slices.
    fn load(&self, threads_per_core: usize, inside: Duration, outside: Duration) -> Load {
        let millis = self.scaled(if threads_per_core > 1 { 160 } else { 40 });
        let (threads, window) =
            (threads_per_core * self.cores, Duration::from_millis(millis.into()));
        Load { threads, inside, outside, window, ..Load::default() }
    }

    fn contend<S: ToString>(
        &self,
        locks: &[&Entry],
        settings: &[S],
        load: impl Fn(&S) -> Load,
    ) -> Samples<Outcome> {
        Samples::take(self.rounds(), locks, settings, |lock, setting| {
            (lock.contend)(&load(setting))
        })
    }
}

fn every_lock() -> Vec<&'static Entry> {
    locks::ALL.iter().collect()
}

fn per_millisecond(outcome: &Outcome) -> f64 {
    outcome.per_second / 1e3
}

fn uncontended(plan: &Plan) -> Drawn {
    let time = |lock: &Entry, _: &_| (lock.uncontended)(plan.scaled(200_000));
    let mut table = Samples::take(8, &every_lock(), &["ns"], time).quantile(0.0, |&nanos| nanos);
    let times = table.clone();
    table.add_column("× TasBackoff", |name| times.row(name)[0] / times.row("TasBackoff")[0]);

    let count = |name: &str, field: fn(Counts) -> f64| {
        named(&[name])[0].simulate.map_or(f64::NAN, |simulate| field(simulate(1, 100)))
    };
    table.add_column("atomics", |name| count(name, |counts| counts.updates));
    table.add_column("reads", |name| count(name, |counts| counts.reads));
    table.add_column("writes", |name| count(name, |counts| counts.writes));

    let paper =
        |name: &str| TABLE_II.iter().find(|row| row.0 == name).map_or([f64::NAN; 4], |row| row.1);
    table.add_column("paper: × TAS-B", |name| paper(name)[0] / paper("TasBackoff")[0]);
    for (column, heading) in [(1, "atomics"), (2, "reads"), (3, "writes")] {
        table.add_column(heading, |name| paper(name)[column]);
    }
    let (file, title) = ("spin-uncontended.svg", "Lock and unlock on one thread");
    table.print(title);
    table.draw_bars(plan, &Figure { file, title, axes: ["", "ns"], scale: Linear })
}

fn passing(plan: &Plan) -> Drawn {
    let samples = plan.contend(&every_lock(), &[0, 440], |&nanos| {
        let busywork = Duration::from_nanos(nanos);
        plan.load(1, busywork * 2, busywork)
    });
    let mut table = samples.median(|outcome| 1e9 / outcome.per_second);
    let handoffs = samples.median(|outcome| outcome.handoff_percent);
    table.columns = vec!["empty: ns".into(), "with work: ns".into()];
    table.add_column("empty: hand-offs %", |name| handoffs.row(name)[0]);
    table.add_column("with work: hand-offs %", |name| handoffs.row(name)[1]);
    let (file, title) = ("spin-passing.svg", "An empty critical section, one thread per core");
    table.print("Time per acquisition and hand-off rate, one thread per core");
    table.draw_bars(plan, &Figure { file, title, axes: ["", "ns per acquisition"], scale: Linear })
}

fn success(plan: &Plan) -> Drawn {
    let locks = named(&["TasBackoff", "ClhTry", "McsTry", "ClhNb", "McsNb", "ClhTp", "McsTp"]);
    let samples = plan.contend(&locks, &[0.5, 1.0, 2.0, 4.0, 8.0, 32.0], |&micros| Load {
        patience: Some(MICROSECOND.mul_f64(micros)),
        ..plan.load(1, 3 * MICROSECOND, Duration::ZERO)
    });
    let (file, title) = ("spin-success.svg", "Success rate with a 3 µs critical section");
    let figure = Figure { file, title, axes: ["patience in µs", "% of attempts"], scale: Linear };
    samples.median(|outcome| outcome.success_percent).publish(plan, &figure)
}

fn give_up(plan: &Plan) -> Drawn {
    let locks = named(&["ClhTry", "McsTry", "ClhNb", "McsNb"]);
    let samples = plan.contend(&locks, plan.crowding(), |&crowding| Load {
        patience: Some(15 * MICROSECOND),
        ..plan.load(crowding, MICROSECOND, MICROSECOND)
    });
    let (file, title) = ("spin-give-up.svg", "Time to give up, with 15 µs of patience");
    let figure = Figure { file, title, axes: [THREADS_PER_CORE, "mean µs"], scale: Log };
    samples.median(|outcome| outcome.give_up_micros).publish(plan, &figure)?;

    let (file, title) = ("spin-nodes.svg", "Most nodes in existence at once");
    let figure =
        Figure { file, title, axes: [THREADS_PER_CORE, "nodes per thread"], scale: Linear };
    samples.quantile(1.0, |outcome| outcome.peak_nodes_per_thread).publish(plan, &figure)
}

fn throughput(plan: &Plan) -> Drawn {
    let locks = named(&["Mcs", "McsTp", "Clh", "ClhTp", "TasBackoff", "std Mutex"]);
    let load = |&crowding: &usize| plan.load(crowding, MICROSECOND, MICROSECOND);
    let samples = plan.contend(&locks, plan.crowding(), load);
    let mut table = samples.median(per_millisecond);
    let (file, title) = ("spin-throughput.svg", "Throughput with more threads than cores");
    table.draw_lines(
        plan,
        &Figure { file, title, axes: [THREADS_PER_CORE, THROUGHPUT], scale: Log },
    )?;
    table.add_ratio("McsTp", "Mcs");
    table.add_ratio("ClhTp", "Clh");
    table.print(&format!("{title}: {THROUGHPUT}, by {THREADS_PER_CORE}"));
    samples.median(|outcome| outcome.handoff_percent).print("Hand-offs in the same runs, in %");
    Ok(())
}

/// The report's third workload: eight threads per core, which retry at once after a timeout.
fn retrying(plan: &Plan, patience_in_sections: u32, tuning: Tuning) -> Load {
    let section = 10 * MICROSECOND;
    let load = plan.load(if plan.quick { 2 } else { 8 }, section, Duration::ZERO);
    Load { patience: Some(section * patience_in_sections), tuning, ..load }
}

fn patience(plan: &Plan) -> Drawn {
    let load = |&sections: &u32| retrying(plan, sections, Tuning::new().with_scan_limit(8));
    let samples = plan.contend(&named(&["ClhTry", "McsTp"]), &[2, 5, 10, 20, 50], load);
    let (file, title) = ("spin-patience.svg", "Patience, with 8 threads per core");
    let axes = ["patience in critical sections", THROUGHPUT];
    samples.median(per_millisecond).publish(plan, &Figure { file, title, axes, scale: Linear })
}

fn scan_limit(plan: &Plan) -> Drawn {
    let load = |&limit: &usize| retrying(plan, 10, Tuning::new().with_scan_limit(limit));
    let samples = plan.contend(&named(&["McsTp"]), &[1, 2, 4, 8, 16, 60], load);
    let (file, title) = ("spin-scan-limit.svg", "McsTp's scan limit, with 8 threads per core");
    let figure = Figure { file, title, axes: ["scan limit", THROUGHPUT], scale: Linear };
    samples.median(per_millisecond).publish(plan, &figure)
}

fn other_work(plan: &Plan) -> Drawn {
    let (job, jobs) = (500 * MICROSECOND, plan.scaled(16));
    let locks = named(&["Tas", "Clh", "ClhTry", "ClhNb"]);
    let samples = Samples::take(plan.rounds(), &locks, &[1, 2, 4], |lock, &crowding| {
        // As in the report, the test-and-set lock does not time out.
        let patience = (lock.name != "Tas").then_some(3 * job);
        let window = Duration::from_millis(plan.scaled(2_000).into());
        let load = Load { patience, window, ..plan.load(crowding, job, job) };
        (lock.finish_jobs)(&load, jobs)
    });
    let (file, title) = ("spin-other-work.svg", "Other work to do after a timeout");
    let figure = Figure { file, title, axes: [THREADS_PER_CORE, "ms to finish"], scale: Linear };
    samples.median(|&millis| millis).publish(plan, &figure)
}

fn transfers(plan: &Plan) -> Drawn {
    let threads: &[usize] = if plan.quick { &[2, 8] } else { &[2, 4, 8, 16, 32, 64] };
    let locks: Vec<_> = locks::ALL.iter().filter(|lock| lock.simulate.is_some()).collect();
    let samples = Samples::take(1, &locks, threads, |lock, &threads| {
        lock.simulate.expect("filtered above")(threads, plan.scaled(256) as usize)
    });
    let mut table = samples.median(|counts| counts.transfers);
    let (file, title) = ("spin-transfers.svg", "Simulation: cache-line transfers per acquisition");

    let mut shown = table.clone();
    let kinds = ["Tas", "Ttas", "TasBackoff", "Ticket", "Anderson", "Clh", "Mcs", "McsTp"];
    shown.rows.retain(|(name, _)| kinds.contains(&name.as_str()));
    shown.draw_lines(
        plan,
        &Figure { file, title, axes: ["simulated threads", "transfers"], scale: Log },
    )?;

    let handoffs = samples.median(|counts| 100.0 * counts.handoffs);
    table.add_column("hand-offs % at the most", |name| handoffs.row(name)[threads.len() - 1]);
    table.print(&format!("{title}, by threads"));
    Ok(())
}

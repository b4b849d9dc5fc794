//! What tokio-console is told of our locks, by the real subscriber and beside tokio's own.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use console_api::async_ops::{self, AsyncOp};
use console_api::field::{Name, Value};
use console_api::instrument::instrument_client::InstrumentClient;
use console_api::instrument::{InstrumentRequest, Update};
use console_api::resources::{self, PollOp, Resource};
use console_subscriber::{ConsoleLayer, ServerParts};
use tokio::net::TcpListener;
use tokio::time::timeout;
use tokio_stream::wrappers::TcpListenerStream;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

const HANG: Duration = Duration::from_secs(60);

/// What a console would have on its screen.
#[derive(Debug, Default)]
struct Screen {
    resources: Vec<Resource>,
    resource_stats: HashMap<u64, resources::Stats>,
    waits: Vec<AsyncOp>,
    wait_stats: HashMap<u64, async_ops::Stats>,
    polls: Vec<PollOp>,
}

impl Screen {
    fn apply(&mut self, update: Update) {
        let (resources, waits) = (update.resource_update.unwrap(), update.async_op_update.unwrap());
        assert_eq!((resources.dropped_events, waits.dropped_events), (0, 0));
        self.resources.extend(resources.new_resources);
        self.resource_stats.extend(resources.stats_update);
        self.polls.extend(resources.new_poll_ops);
        self.waits.extend(waits.new_async_ops);
        self.wait_stats.extend(waits.stats_update);
    }

    fn resource(&self, line: u32) -> Option<&Resource> {
        self.resources.iter().filter(|it| !it.is_internal).find(|it| {
            it.location.as_ref().is_some_and(|at| (at.file(), at.line()) == (file!(), line))
        })
    }

    fn stats(&self, line: u32) -> Option<&resources::Stats> {
        self.resource_stats.get(&self.resource(line)?.id?.id)
    }

    fn attributes(&self, line: u32) -> BTreeMap<&str, String> {
        let attributes = self.stats(line).into_iter().flat_map(|stats| &stats.attributes);
        let fields = attributes.filter_map(|attribute| attribute.field.as_ref());
        let named = fields.filter_map(|field| match (&field.name, &field.value) {
            (Some(Name::StrName(name)), Some(value)) => Some((&**name, Value::to_string(value))),
            _ => None,
        });
        named.collect()
    }

    /// The first wait for the resource that a task has polled.
    fn wait(&self, line: u32) -> Option<(&AsyncOp, &async_ops::Stats)> {
        let resource = self.resource(line)?.id;
        let waits = self.waits.iter().filter(|wait| wait.resource_id == resource);
        let mut waits = waits.filter_map(|wait| Some((wait, self.wait_stats.get(&wait.id?.id)?)));
        waits.find(|(_, stats)| stats.task_id.is_some())
    }

    fn readiness_of_polls(&self, line: u32) -> Vec<bool> {
        let resource = self.resource(line).and_then(|it| it.id);
        self.polls.iter().filter(|it| it.resource_id == resource).map(|it| it.is_ready).collect()
    }
}

struct Console {
    updates: tonic::Streaming<Update>,
    screen: Screen,
}

impl Console {
    /// Installs the subscriber, serves it on a free port of the loopback interface, and connects.
    async fn open() -> Self {
        let builder = ConsoleLayer::builder().publish_interval(Duration::from_millis(20));
        let (layer, server) = builder.build();
        // console-subscriber's README asks for this filter.
        let filter: Targets = "tokio=trace,runtime=trace".parse().unwrap();
        let subscriber = tracing_subscriber::registry().with(layer).with(filter);
        tracing::subscriber::set_global_default(subscriber).unwrap();
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        // As in `console_subscriber::init`, the server's own thread is not watched.
        std::thread::spawn(move || {
            let _unwatched = tracing::subscriber::set_default(tracing_subscriber::registry());
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(async {
                let ServerParts { instrument_server, aggregator, .. } = server.into_parts();
                tokio::spawn(aggregator.run());
                let incoming = TcpListenerStream::new(TcpListener::from_std(listener).unwrap());
                let router = tonic::transport::Server::builder().add_service(instrument_server);
                router.serve_with_incoming(incoming).await.unwrap();
            });
        });
        let mut client = InstrumentClient::connect(address).await.unwrap();
        let updates = client.watch_updates(InstrumentRequest {}).await.unwrap().into_inner();
        Self { updates, screen: Screen::default() }
    }

    async fn until(&mut self, what: &str, is_shown: impl Fn(&Screen) -> bool) {
        let watch = async {
            while !is_shown(&self.screen) {
                self.screen.apply(self.updates.message().await.unwrap().unwrap());
            }
        };
        timeout(HANG, watch).await.unwrap_or_else(|_| panic!("the console never showed {what}"));
    }

    async fn until_attribute(&mut self, lines: &[u32], name: &str, value: &str) {
        for &line in lines {
            let has_it = |it: &Screen| it.attributes(line).get(name).is_some_and(|it| it == value);
            self.until(&format!("{name} = {value} for line {line}"), has_it).await;
        }
    }

    fn assert_alike(&self, lines: [u32; 2]) {
        let [ours, tokios] = lines.map(|line| self.screen.resource(line).unwrap());
        assert_eq!((&ours.concrete_type, &ours.kind), (&tokios.concrete_type, &tokios.kind));
    }
}

async fn a_mutex_and_its_waiter(console: &mut Console) {
    let (ours, our_line) = (Arc::new(heartlock::Mutex::new(())), line!());
    let (tokios, tokios_line) = (tokio::sync::Mutex::new(()), line!());
    let (guards, lines) = ((ours.lock().await, tokios.lock().await), [our_line, tokios_line]);
    console.until_attribute(&lines, "locked", "true").await;
    console.assert_alike(lines);

    let shared = Arc::clone(&ours);
    let waiter = tokio::spawn(async move { drop(shared.lock().await) });
    console.until("the wait", |screen| screen.wait(our_line).is_some()).await;
    let (wait, stats) = console.screen.wait(our_line).unwrap();
    assert_eq!((&*wait.source, stats.dropped_at), ("Mutex::lock", None));

    drop(guards);
    waiter.await.unwrap();
    console.until_attribute(&lines, "locked", "false").await;
    console.until("both polls", |it| it.readiness_of_polls(our_line) == [false, true]).await;
    console.until("the wait's end", |it| it.wait(our_line).unwrap().1.dropped_at.is_some()).await;
    drop(ours);
    console.until("the drop", |it| it.stats(our_line).unwrap().dropped_at.is_some()).await;
}

async fn readers_and_a_writer(console: &mut Console) {
    let (ours, our_line) = (heartlock::RwLock::new(()), line!());
    let (tokios, tokios_line) = (tokio::sync::RwLock::new(()), line!());
    let lines = [our_line, tokios_line];
    let reads = (ours.read().await, ours.read().await, tokios.read().await, tokios.read().await);
    console.until_attribute(&lines, "current_readers", "2").await;
    console.assert_alike(lines);

    drop(reads);
    let writes = (ours.write().await, tokios.write().await);
    console.until_attribute(&lines, "write_locked", "true").await;
    console.until_attribute(&lines, "current_readers", "0").await;

    let _reads = (writes.0.downgrade(), writes.1.downgrade());
    console.until_attribute(&lines, "write_locked", "false").await;
    console.until_attribute(&lines, "current_readers", "1").await;
}

async fn permits(console: &mut Console) {
    let (ours, our_line) = (heartlock::Semaphore::new(5), line!());
    let (tokios, tokios_line) = (tokio::sync::Semaphore::new(5), line!());
    let lines = [our_line, tokios_line];
    let permits = (ours.acquire_many(3).await, tokios.acquire_many(3).await);
    console.until_attribute(&lines, "permits", "2").await;
    console.assert_alike(lines);

    drop(permits);
    ours.add_permits(2);
    tokios.add_permits(2);
    console.until_attribute(&lines, "permits", "7").await;
    ours.forget_permits(1);
    console.until_attribute(&[our_line], "permits", "6").await;
}

async fn a_name_a_static_and_a_channel(console: &mut Console) {
    #[rustfmt::skip]
    static HITS: (heartlock::Mutex<()>, u32) = (heartlock::Mutex::new(()).named("hits"), line!());
    drop(HITS.0.lock().await);
    console.until_attribute(&[HITS.1], "name", "hits").await;

    let ((sender, mut receiver), line) = (heartlock::sync::mpsc::channel(4), line!());
    sender.send(()).await.unwrap();
    console.until_attribute(&[line], "permits", "3").await;
    assert_eq!(console.screen.resource(line).unwrap().concrete_type, "Channel");
    receiver.recv().await;
    console.until_attribute(&[line], "permits", "4").await;
}

/// One test, since a process has one subscriber.
#[tokio::test]
async fn the_console_shows_our_locks_as_it_does_tokios() {
    let mut console = Console::open().await;
    a_mutex_and_its_waiter(&mut console).await;
    readers_and_a_writer(&mut console).await;
    permits(&mut console).await;
    a_name_a_static_and_a_channel(&mut console).await;
}

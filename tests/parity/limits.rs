//! The tower limit and its layers.

use std::future::{Ready, ready};
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::FutureExt;
use tower::{Layer, Service, ServiceExt};

use super::limit::future::ResponseFuture;
use super::limit::{ConcurrencyLimit, ConcurrencyLimitLayer, GlobalConcurrencyLimitLayer};
use super::sync::Semaphore;
use crate::asserts::assert_panics_with;
use crate::support::waiter::Waiter;

/// Its readiness is its field.
#[derive(Clone, Debug, PartialEq)]
struct Echo(Poll<Result<(), &'static str>>);

const ECHO: Echo = Echo(Poll::Ready(Ok(())));

impl Service<u8> for Echo {
    type Response = u8;
    type Error = &'static str;
    type Future = Ready<Result<u8, &'static str>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), &'static str>> {
        self.0
    }

    fn call(&mut self, request: u8) -> Self::Future {
        ready(Ok(request))
    }
}

fn is_ready(service: &mut ConcurrencyLimit<Echo>) -> bool {
    matches!(service.ready().now_or_never(), Some(Ok(_)))
}

#[test]
fn a_request_counts_from_readiness_until_its_unfinished_response_is_dropped() {
    let mut service = ConcurrencyLimit::new(ECHO, 1);
    assert!(is_ready(&mut service) && is_ready(&mut service));
    let waiter = Waiter::parked(service.clone().oneshot(2));
    let response: ResponseFuture<_> = service.call(1);
    assert!(!waiter.is_woken());
    drop(response);
    assert_eq!(waiter.served(), Ok(2));
}

#[test]
fn the_inner_service_is_asked_once_there_is_a_permit() {
    let semaphore = Arc::new(Semaphore::new(0));
    let failing = Echo(Poll::Ready(Err("down")));
    let mut service = ConcurrencyLimit::with_semaphore(failing, Arc::clone(&semaphore));
    assert!(service.ready().now_or_never().is_none());
    semaphore.add_permits(2);
    assert!(matches!(service.ready().now_or_never(), Some(Err("down"))));
    service.get_mut().0 = Poll::Pending;
    assert!(!is_ready(&mut service) && service.get_ref().0.is_pending());
    assert_eq!(semaphore.available_permits(), 1);
    assert_eq!((service.into_inner(), semaphore.available_permits()), (Echo(Poll::Pending), 2));
}

#[test]
fn only_the_global_layer_shares_its_limit() {
    const EACH: ConcurrencyLimitLayer = ConcurrencyLimitLayer::new(1);
    assert_eq!([EACH.layer(ECHO), EACH.clone().layer(ECHO)].each_mut().map(is_ready), [true; 2]);
    let shared = GlobalConcurrencyLimitLayer::with_semaphore(Semaphore::new(1).into());
    for all in [GlobalConcurrencyLimitLayer::new(1), shared] {
        let mut services = [all.layer(ECHO), all.clone().layer(ECHO)];
        assert_eq!(services.each_mut().map(is_ready), [true, false]);
    }
}

#[test]
#[cfg(feature = "tower-load")]
fn the_load_is_the_inner_services() {
    use tower::load::{CompleteOnResponse, Load, PendingRequests};

    let counted = PendingRequests::new(ECHO, CompleteOnResponse::default());
    let mut service = ConcurrencyLimit::new(counted, 2);
    let idle = service.load();
    let response = service.ready().now_or_never().unwrap().unwrap().call(1);
    assert!(service.load() > idle && service.load() == service.get_ref().load());
    drop(response);
    assert_eq!(service.load(), idle);
}

#[test]
fn a_call_without_readiness_panics() {
    let mut service = ConcurrencyLimit::new(ECHO, 1);
    assert_panics_with("max requests in-flight; poll_ready must be called first", || {
        service.call(1)
    });
    assert_eq!(service.oneshot(2).now_or_never(), Some(Ok(2)));
}

#[test]
fn debug_shows_the_limit() {
    assert_eq!(format!("{:?}", ConcurrencyLimitLayer::new(2)), "ConcurrencyLimitLayer { max: 2 }");
    let field = format!("semaphore: {:?}", Semaphore::new(3));
    assert_eq!(
        format!("{:?}", GlobalConcurrencyLimitLayer::new(3)),
        format!("GlobalConcurrencyLimitLayer {{ {field} }}")
    );
    assert_eq!(
        format!("{:?}", ConcurrencyLimit::new((), 3)),
        format!(
            "ConcurrencyLimit {{ inner: (), semaphore: PollSemaphore {{ {field} }}, permit: None }}"
        )
    );
}

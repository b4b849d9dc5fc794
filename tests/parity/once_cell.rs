//! Every method of `OnceCell`.

use std::future::{pending, ready};
use std::sync::Arc;

use futures::FutureExt;
use futures::executor::block_on;

use super::sync::{OnceCell, SetError, oneshot};
use crate::asserts::assert_panics_with;
use crate::support::waiter::Waiter;

#[test]
fn every_way_to_make_a_full_cell_gives_the_same_cell() {
    static GIVEN: OnceCell<u8> = OnceCell::const_new_with(1);
    static SET: OnceCell<u8> = OnceCell::const_new();
    assert_eq!(SET.set(1), Ok(()));
    let awaited = OnceCell::new();
    block_on(awaited.get_or_init(|| ready(1)));

    for mut cell in [GIVEN.clone(), SET.clone(), awaited, 1.into(), OnceCell::new_with(Some(1))] {
        assert!(cell.initialized() && cell == GIVEN && cell != OnceCell::new());
        assert_eq!(format!("{cell:?}"), "OnceCell { value: Some(1) }");
        assert_eq!(cell.set(2), Err(SetError::AlreadyInitializedError(2)));
        assert_eq!(block_on(cell.get_or_init(pending)), &1);
        assert_eq!(block_on(cell.get_or_try_init::<(), _, _>(pending)), Ok(&1));
        *cell.get_mut().unwrap() = 3;
        assert_eq!([cell.take(), cell.take()], [Some(3), None]);
        assert_eq!((cell.set(4), cell.into_inner()), (Ok(()), Some(4)));
    }
}

#[test]
fn every_way_to_make_an_empty_cell_gives_the_same_cell() {
    let empty = OnceCell::<u8>::default();
    for mut cell in [empty.clone(), empty, OnceCell::new_with(None), OnceCell::const_new()] {
        assert!(!cell.initialized() && cell.get().is_none() && cell.get_mut().is_none());
        assert_eq!(format!("{cell:?}"), "OnceCell { value: None }");
        assert_eq!(cell.into_inner(), None);
    }
}

#[test]
fn one_initialiser_runs_and_the_rest_share_its_value() {
    let (cell, (finish, value)) = (OnceCell::new(), oneshot::channel());
    let first = Waiter::parked(cell.get_or_try_init(|| value));
    let others = [(); 3].map(|()| Waiter::parked(cell.get_or_init(pending)));
    assert_eq!(cell.set(2), Err(SetError::InitializingError(2)));
    assert_eq!(cell.clone().set(2), Ok(()));
    finish.send(1).unwrap();
    assert_eq!(first.served(), Ok(&1));
    assert_eq!(others.map(Waiter::served), [&1; 3]);
}

#[test]
fn a_failure_or_a_panic_leaves_the_cell_to_the_next() {
    let cell = OnceCell::new();
    assert_eq!(block_on(cell.get_or_try_init(|| ready(Err("no")))), Err("no"));
    assert_panics_with("bad", || block_on(cell.get_or_init(async || panic!("bad"))));
    assert_eq!(cell.get_or_init(|| ready(1)).now_or_never(), Some(&1));
}

#[test]
fn a_cancelled_initialiser_is_dropped_before_the_next_can_start() {
    struct Setter<'a>(&'a OnceCell<u8>);

    impl Drop for Setter<'_> {
        fn drop(&mut self) {
            assert_eq!(self.0.set(9), Err(SetError::InitializingError(9)));
        }
    }

    let cell = OnceCell::new();
    let stuck = async || (Setter(&cell), pending().await).1;
    drop(Waiter::parked(cell.get_or_init(stuck)));
    drop(Waiter::parked(cell.get_or_try_init(|| stuck().map(Ok::<_, ()>))));
    assert_eq!(cell.set(1), Ok(()));
}

#[test]
fn the_value_is_dropped_with_the_cell() {
    let token = Arc::new(());
    let cells = [OnceCell::new(), OnceCell::from(Arc::clone(&token))];
    cells[0].set(Arc::clone(&token)).unwrap();
    assert_eq!(Arc::strong_count(&token), 3);
    drop(cells);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[tokio::test]
async fn a_spawned_task_can_initialise_from_borrows() {
    let task = tokio::spawn(async {
        let (text, cell) = (String::from("four"), OnceCell::<&str>::new());
        let failure = || async { Err(Box::<dyn std::error::Error + Send + Sync>::from(&*text)) };
        assert!(cell.get_or_try_init(failure).await.is_err());
        cell.get_or_init(|| async { text.as_str() }).await.len()
    });
    assert_eq!(task.await.unwrap(), 4);
}

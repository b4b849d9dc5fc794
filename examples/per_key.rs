//! Fills a cache once for each key, however many requests ask for that key at the same time.
//!
//! `cargo run --example per_key`

use std::collections::HashMap;
use std::time::Duration;

use futures::future::join_all;
use heartlock::{KeyedMutex, Mutex};

#[derive(Default)]
struct Profiles {
    cache: Mutex<HashMap<u32, String>>,
    /// Whoever holds a user's key is the one who may fetch that user.
    fetching: KeyedMutex<u32>,
}

impl Profiles {
    async fn get(&self, user: u32) -> String {
        let _turn = self.fetching.lock(user).await;
        if let Some(profile) = self.cache.lock().await.get(&user) {
            return profile.clone();
        }
        let profile = fetch(user).await;
        self.cache.lock().await.insert(user, profile.clone());
        profile
    }
}

async fn fetch(user: u32) -> String {
    println!("fetching user {user}");
    tokio::time::sleep(Duration::from_millis(100)).await;
    format!("profile of {user}")
}

#[tokio::main]
async fn main() {
    let profiles = Profiles::default();
    let replies = join_all((0..30).map(|request| profiles.get(request % 3))).await;
    println!("{} replies, and {} keys still in use", replies.len(), profiles.fetching.len());
}

//! Runs a future off the JavaScript thread and settles a promise with it.

use std::sync::LazyLock;

use napi::Env;
use napi::bindgen_prelude::{Object, ToNapiValue};
use tokio::runtime::{Builder, Runtime};

use crate::error::{Error, Result};

/// Never shut down: worker threads come and go, and each may leave tasks behind.
/// The work is waiting on a database, so two threads are plenty.
static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(2).thread_name("gatewright").enable_all().build()
});

/// The pending promise keeps the process alive; nothing else of ours does.
pub fn promise<'env, T: ToNapiValue + Send + 'static>(
    env: &'env Env,
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> napi::Result<Object<'env>> {
    let runtime =
        RUNTIME.as_ref().map_err(|why| Error::Internal(format!("cannot start its threads: {why}")))?;
    let (deferred, promise) = env.create_deferred()?;
    runtime.spawn(async move {
        let outcome = tokio::spawn(work).await.map_err(Error::from).flatten();
        deferred.resolve(move |_| Ok(outcome?));
    });
    Ok(promise)
}

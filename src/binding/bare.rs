//! The cheapest call that Node-API offers: no receiver, no arguments, one integer back.

#![expect(unsafe_code, reason = "napi's own closure wrapper allocates and tracks borrows on every call")]

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use napi::bindgen_prelude::Unknown;
use napi::{Env, check_status, sys};

/// A JavaScript function that gives what `body` gives, or zero if it panics.
pub fn bare_function<F: Fn() -> u32 + 'static>(env: &Env, body: F) -> napi::Result<Unknown<'_>> {
    let data = Box::into_raw(Box::new(body)).cast::<c_void>();
    let mut function = null_mut();
    // SAFETY: `data` is an `F` until `free` runs, which Node does only once the function can no longer be called.
    // If a step fails, it is leaked. Both callbacks run on this thread.
    unsafe {
        check_status!(sys::napi_create_function(
            env.raw(),
            c"".as_ptr(),
            0,
            Some(call::<F>),
            data,
            &mut function
        ))?;
        check_status!(sys::napi_add_finalizer(
            env.raw(),
            function,
            data,
            Some(free::<F>),
            null_mut(),
            null_mut()
        ))?;
        Ok(Unknown::from_raw_unchecked(env.raw(), function))
    }
}

unsafe extern "C" fn call<F: Fn() -> u32>(
    env: sys::napi_env,
    info: sys::napi_callback_info,
) -> sys::napi_value {
    let (mut data, mut result) = (null_mut(), null_mut());
    // SAFETY: Node passes a live `env` and `info`. `data` stays null or becomes the `F` given above.
    unsafe {
        sys::napi_get_cb_info(env, info, null_mut(), null_mut(), null_mut(), &mut data);
        let answer = data.cast::<F>().as_ref().and_then(|body| catch_unwind(AssertUnwindSafe(body)).ok());
        sys::napi_create_uint32(env, answer.unwrap_or(0), &mut result);
    }
    result
}

unsafe extern "C" fn free<F>(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: it came from `Box::into_raw`, and Node finalizes once.
    drop(unsafe { Box::from_raw(data.cast::<F>()) });
}

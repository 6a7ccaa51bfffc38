//! The calls into MPI that the `mpi` crate cannot make safely: its requests borrow their buffers
//! and panic when dropped, while ours own theirs and outlive the call that started them.

use std::collections::VecDeque;
use std::ffi::c_int;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop, MaybeUninit};

use mpi::ffi;
use mpi::raw::AsRaw;
use mpi::topology::{Communicator, SimpleCommunicator};

use crate::Error;

/// Turns a return code into MPI's own text for it.
fn check(code: c_int) -> Result<(), Error> {
    if code == ffi::MPI_SUCCESS as c_int {
        return Ok(());
    }
    let mut text = vec![0u8; ffi::MPI_MAX_ERROR_STRING as usize];
    let mut length = 0;
    // SAFETY: the buffer has the length that the standard asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut length) };
    text.truncate(length as usize);
    Err(Error::Mpi(String::from_utf8_lossy(&text).into_owned()))
}

/// A communicator of our own, freed only on request, and tied to its thread.
pub struct Handle(ManuallyDrop<SimpleCommunicator>, PhantomData<*const ()>);

/// A message that has been taken off MPI's queue and must be received.
pub struct Matched {
    message: ffi::MPI_Message,
    pub from: usize,
    pub tag: c_int,
    length: c_int,
}

impl Handle {
    pub fn new(comm: SimpleCommunicator) -> Self {
        Self(ManuallyDrop::new(comm), PhantomData)
    }

    /// A duplicate on which errors are returned, where MPI would abort.
    pub fn duplicate(comm: &(impl Communicator + ?Sized)) -> Result<Self, Error> {
        let handle = Self::new(comm.duplicate());
        // SAFETY: both handles are valid, and the static is a constant.
        check(unsafe { ffi::MPI_Comm_set_errhandler(handle.raw(), ffi::RSMPI_ERRORS_RETURN) })?;
        Ok(handle)
    }

    pub fn get(&self) -> &SimpleCommunicator {
        &self.0
    }

    fn raw(&self) -> ffi::MPI_Comm {
        self.0.as_raw()
    }

    pub fn fortran(&self) -> i32 {
        // SAFETY: the handle is valid until `free` consumes it.
        unsafe { ffi::RSMPI_Comm_c2f(self.raw()) }
    }

    pub fn free(self) {
        drop(ManuallyDrop::into_inner(self.0));
    }

    /// Matches the next message, from anyone and with any tag.
    pub fn probe(&self) -> Result<Option<Matched>, Error> {
        let (mut found, mut length) = (0, 0);
        let (mut message, mut status) = (MaybeUninit::uninit(), MaybeUninit::zeroed());
        // SAFETY: the pointers are to locals, which MPI has filled in when it has found a message.
        unsafe {
            check(ffi::MPI_Improbe(
                ffi::RSMPI_ANY_SOURCE,
                ffi::RSMPI_ANY_TAG,
                self.raw(),
                &mut found,
                message.as_mut_ptr(),
                status.as_mut_ptr(),
            ))?;
            if found == 0 {
                return Ok(None);
            }
            let status: ffi::MPI_Status = status.assume_init();
            check(ffi::MPI_Get_count(&status, ffi::RSMPI_DOUBLE, &mut length))?;
            Ok(Some(Matched {
                message: message.assume_init(),
                from: status.MPI_SOURCE as usize,
                tag: status.MPI_TAG,
                length,
            }))
        }
    }
}

/// The most values in one MPI message: 512 KiB, so that a piece's own cost is a few percent.
pub const PIECE: usize = 1 << 16;

/// A buffer, and the requests through which MPI is reading or writing it. The buffer is neither
/// touched nor freed while there are any.
pub struct Transfer {
    buffer: Vec<f64>,
    requests: VecDeque<ffi::MPI_Request>,
    /// The number of values for which requests have been made.
    requested: usize,
}

impl Transfer {
    fn new(buffer: Vec<f64>, requested: usize) -> Self {
        Self {
            buffer,
            requests: VecDeque::new(),
            requested,
        }
    }

    /// Starts to send `buffer` in pieces; an empty one is one piece.
    pub fn send(comm: &Handle, to: usize, tag: c_int, buffer: Vec<f64>) -> Result<Self, Error> {
        let length = buffer.len();
        let mut transfer = Self::new(buffer, length);
        for start in (0..length.max(1)).step_by(PIECE) {
            let count = PIECE.min(length - start) as c_int;
            let mut request = MaybeUninit::uninit();
            // SAFETY: the piece lies in the buffer, which stays as it is while the request lives.
            unsafe {
                check(ffi::MPI_Isend(
                    transfer.buffer.as_ptr().add(start).cast(),
                    count,
                    ffi::RSMPI_DOUBLE,
                    to as c_int,
                    tag,
                    comm.raw(),
                    request.as_mut_ptr(),
                ))?;
                transfer.requests.push_back(request.assume_init());
            }
        }
        Ok(transfer)
    }

    /// Starts to receive a matched message.
    pub fn receive(mut matched: Matched) -> Result<Self, Error> {
        let length = matched.length.max(0) as usize;
        let mut transfer = Self::new(vec![0.0; length], length);
        let mut request = MaybeUninit::uninit();
        // SAFETY: the buffer holds `length` values, and is left alone while the request lives.
        unsafe {
            check(ffi::MPI_Imrecv(
                transfer.buffer.as_mut_ptr().cast(),
                length as c_int,
                ffi::RSMPI_DOUBLE,
                &mut matched.message,
                request.as_mut_ptr(),
            ))?;
            transfer.requests.push_back(request.assume_init());
        }
        Ok(transfer)
    }

    /// Room for a message that [`request_pieces`](Self::request_pieces) fetches.
    pub fn expect(length: usize) -> Self {
        Self::new(vec![0.0; length], 0)
    }

    /// Keeps two pieces under way: with more, none would complete until nearly all had.
    pub fn request_pieces(&mut self, comm: &Handle, from: usize, tag: c_int) -> Result<(), Error> {
        while self.requests.len() < 2 && self.requested < self.buffer.len() {
            let count = PIECE.min(self.buffer.len() - self.requested);
            let mut request = MaybeUninit::uninit();
            // SAFETY: the piece lies in the buffer, no other request covers it, and it is left
            // alone while the request lives.
            unsafe {
                check(ffi::MPI_Irecv(
                    self.buffer.as_mut_ptr().add(self.requested).cast(),
                    count as c_int,
                    ffi::RSMPI_DOUBLE,
                    from as c_int,
                    tag,
                    comm.raw(),
                    request.as_mut_ptr(),
                ))?;
                self.requests.push_back(request.assume_init());
            }
            self.requested += count;
        }
        Ok(())
    }

    /// Retires the requests that have completed, and says whether there were any.
    pub fn test(&mut self) -> Result<bool, Error> {
        let before = self.requests.len();
        while let Some(request) = self.requests.front_mut() {
            let mut done = 0;
            // SAFETY: the request is live, and is dropped as soon as MPI has freed it.
            check(unsafe { ffi::MPI_Test(request, &mut done, ffi::RSMPI_STATUS_IGNORE) })?;
            if done == 0 {
                break;
            }
            self.requests.pop_front();
        }
        Ok(self.requests.len() < before)
    }

    pub fn is_complete(&self) -> bool {
        self.requests.is_empty() && self.requested == self.buffer.len()
    }

    /// The buffer, once the transfer is complete.
    pub fn take(&mut self) -> Option<Vec<f64>> {
        self.is_complete().then(|| {
            self.requested = 0;
            mem::take(&mut self.buffer)
        })
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        if !self.requests.is_empty() {
            // MPI may still use it.
            mem::forget(mem::take(&mut self.buffer));
        }
    }
}

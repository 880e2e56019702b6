// Waits that never keep the process alive by themselves, and one that does.

export async function within<T>(ms: number, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    // After a stall of the event loop timers run first, though the answer may be waiting in its socket.
    const giveUp = (): unknown => setImmediate(() => reject(new Error(`no answer within ${ms} ms`)));
    timer = setTimeout(giveUp, ms).unref();
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

export async function keepingAlive(work: Promise<void>): Promise<void> {
  const timer = setInterval(() => {}, 60_000);
  try {
    await work;
  } finally {
    clearInterval(timer);
  }
}

const MINUTE = 60_000;

/** The hour of the day at an instant, in `timeZone` or else the process's. */
export function hourIn(timeZone: string | undefined): (now: number) => number {
  const format =
    timeZone && new Intl.DateTimeFormat('en-US', { timeZone, hour: 'numeric', hourCycle: 'h23' });
  let minute = NaN;
  let hour = 0;
  return (now) => {
    if (!format) return new Date(now).getHours();
    // Formatting costs many checks' time, and no zone changes its hour within a minute.
    if (Math.floor(now / MINUTE) !== minute) {
      minute = Math.floor(now / MINUTE);
      hour = Number(format.format(now));
    }
    return hour;
  };
}

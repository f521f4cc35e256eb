/** In the reader's zone, and with its date unless that is today's. */
export function timeOf(when: string | Date): string {
  const time = new Date(when);
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday ? time.toLocaleTimeString() : time.toLocaleString();
}

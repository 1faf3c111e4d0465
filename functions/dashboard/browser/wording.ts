import { h } from './dom';

export function duration(seconds: number): string {
  if (seconds < 10) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export function secondsBetween(from: string, to = new Date().toISOString()): number {
  return Math.max(0, Date.parse(to) - Date.parse(from)) / 1000;
}

export function ago(time: string): string {
  const seconds = secondsBetween(time);
  return seconds < 120 ? 'just now' : `${duration(seconds)} ago`;
}

export function until(time: string): string {
  const seconds = secondsBetween(new Date().toISOString(), time);
  return seconds < 120 ? 'within 2 min' : `in ${duration(seconds)}`;
}

/** In the reader's time zone, with UTC as the tooltip. */
export function moment(time: string): HTMLElement {
  const text = new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
  return h('time', { datetime: time, title: time }, text);
}

const TONES = {
  healthy: 'good',
  succeeded: 'good',
  warning: 'warn',
  failing: 'bad',
  failed: 'bad',
  running: 'info',
  new: 'idle',
  cancelled: 'idle',
};

export function badge(state: keyof typeof TONES): HTMLElement {
  return h('span', { class: `badge ${TONES[state]}` }, state);
}

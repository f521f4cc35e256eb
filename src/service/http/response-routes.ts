import { z } from 'zod';
import {
  actionSchema,
  findingRecordSchema,
  policiesSchema,
} from '../../report/documents/service.js';
import { HttpError } from '../http-error.js';
import { watchOf } from '../view.js';
import { type Route, found, route } from './route.js';

export const RESPONSE_ROUTES: readonly Route[] = [
  route({
    method: 'GET',
    path: '/api/v1/findings',
    summary: 'The open and the recent findings, the newest first.',
    input: z.strictObject({
      state: findingRecordSchema.shape.state.optional(),
      kind: z.string().optional(),
      suspect: z.string().optional(),
    }),
    output: z.object({ findings: z.array(findingRecordSchema) }),
    handle: ({ view, input: { state, kind, suspect } }) => ({
      findings: view.findings.all
        .list()
        .filter((each) => (state ?? each.state) === each.state && (kind ?? each.kind) === each.kind)
        .filter(({ suspects }) => suspect === undefined || suspects.includes(suspect)),
    }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/findings/{id}',
    summary: 'One finding.',
    output: findingRecordSchema,
    handle: async ({ view, key }) => found(await view.findings.all.find(key), 'finding'),
  }),
  route({
    method: 'POST',
    path: '/api/v1/findings/{id}/resolve',
    summary: 'Close a finding. Its actions go on.',
    output: findingRecordSchema,
    handle: async ({ view: { findings }, key }) => {
      const finding = found(await findings.all.find(key), 'finding');
      if (finding.state === 'resolved') throw new HttpError(409, 'It is resolved already.');
      return findings.resolve(finding, 'operator');
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/actions',
    summary: 'The proposed, active and recently ended actions, the newest first.',
    input: z.strictObject({ state: actionSchema.shape.state.optional() }),
    output: z.object({ actions: z.array(actionSchema) }),
    handle: ({ view, input }) => ({
      actions: view.actions.list().filter(({ state }) => (input.state ?? state) === state),
    }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/actions/{id}',
    summary: 'One action.',
    output: actionSchema,
    handle: async ({ view, key }) => found(await view.actions.find(key), 'action'),
  }),
  decision('approve', 'Put a proposed action in force.', ['proposed']),
  decision('undo', 'End an active action, or turn a proposed one down.', ['proposed', 'active']),
  route({
    method: 'GET',
    path: '/api/v1/policies',
    summary: 'The policies in force.',
    output: policiesSchema,
    handle: ({ view }) => view.policies.document,
  }),
  route({
    method: 'POST',
    path: '/api/v1/policies/reload',
    summary: 'Read the policy file again. A bad one is refused, and the old policies stay.',
    output: policiesSchema,
    handle: async ({ view: { policies } }) => {
      await policies.load();
      return policies.document;
    },
  }),
];

/** It answers when the switches have. */
function decision(verb: 'approve' | 'undo', summary: string, states: readonly string[]): Route {
  return route({
    method: 'POST',
    path: `/api/v1/actions/{id}/${verb}`,
    summary,
    output: actionSchema,
    handle: async ({ view, key }) => {
      const action = found(await view.actions.find(key), 'action');
      if (!states.includes(action.state))
        throw new HttpError(409, `It is ${action.state} already.`);
      const watch = watchOf(view);
      watch.responder.engine[verb](action);
      await watch.settled();
      return action;
    },
  });
}

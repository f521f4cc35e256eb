import { z } from 'zod';
import {
  actionSchema,
  findingRecordSchema,
  impactSchema,
  policiesSchema,
} from '../../report/documents/service.js';
import { recordOf } from '../findings/stored.js';
import { HttpError } from '../http-error.js';
import { type View, networkOf, watchOf } from '../view.js';
import { type Api, byId, found } from './api.js';

export function addFindingRoutes(api: Api, { findings }: View): void {
  const one = { params: byId, response: { 200: findingRecordSchema } };

  api.get(
    '/api/v1/findings',
    {
      schema: {
        summary: 'The open and the recent findings, the newest first.',
        querystring: z.strictObject({
          state: findingRecordSchema.shape.state.optional(),
          kind: z.string().optional(),
          suspect: z.string().optional(),
        }),
        response: { 200: z.object({ findings: z.array(findingRecordSchema) }) },
      },
    },
    ({ query: { state, kind, suspect } }) => ({
      findings: findings.all
        .list()
        .filter((each) => (state ?? each.state) === each.state && (kind ?? each.kind) === each.kind)
        .filter(({ suspects }) => suspect === undefined || suspects.includes(suspect))
        .map(recordOf),
    }),
  );

  api.get(
    '/api/v1/findings/:id',
    { schema: { summary: 'One finding.', ...one } },
    async ({ params }) => recordOf(found(await findings.all.find(params.id), 'finding')),
  );

  api.post(
    '/api/v1/findings/:id/resolve',
    {
      schema: {
        summary: 'Close a finding. Its proposals lapse; its active actions go on.',
        ...one,
      },
    },
    async ({ params }) => {
      const finding = found(await findings.all.find(params.id), 'finding');
      if (finding.state === 'resolved') throw new HttpError(409, 'It is resolved already.');
      return recordOf(findings.dismiss(finding));
    },
  );
}

export function addActionRoutes(api: Api, view: View): void {
  const { actions } = view;
  const one = { params: byId, response: { 200: actionSchema } };

  api.get(
    '/api/v1/actions',
    {
      schema: {
        summary: 'The proposed, active and recently ended actions, the newest first.',
        querystring: z.strictObject({ state: actionSchema.shape.state.optional() }),
        response: { 200: z.object({ actions: z.array(actionSchema) }) },
      },
    },
    ({ query }) => ({
      actions: actions.list().filter(({ state }) => (query.state ?? state) === state),
    }),
  );

  api.get(
    '/api/v1/actions/:id',
    { schema: { summary: 'One action.', ...one } },
    async ({ params }) => found(await actions.find(params.id), 'action'),
  );

  api.get(
    '/api/v1/actions/:id/impact',
    {
      schema: {
        summary: 'What an action would cut, and which expectations it would break.',
        params: byId,
        response: { 200: impactSchema },
      },
    },
    async ({ params }) => {
      const action = found(await actions.find(params.id), 'action');
      const { active } = watchOf(view).responder.engine;
      return view.predictions.ask(await networkOf(view), (job) =>
        job.call('impact', action, active),
      );
    },
  );

  const decisions = [
    ['approve', 'Put a proposed action in force.', ['proposed']],
    ['undo', 'End an active action, or turn a proposed one down.', ['proposed', 'active']],
  ] as const;
  for (const [verb, summary, states] of decisions) {
    // It answers when the switches have.
    api.post(`/api/v1/actions/:id/${verb}`, { schema: { summary, ...one } }, async ({ params }) => {
      const action = found(await actions.find(params.id), 'action');
      if (action.endedBy === 'lapse' && action.startedAt === undefined)
        throw new HttpError(409, 'It has lapsed: its finding is resolved.');
      if (!states.some((state) => state === action.state))
        throw new HttpError(409, `It is ${action.state} already.`);
      const watch = watchOf(view);
      watch.responder.engine[verb](action);
      await watch.settled();
      return action;
    });
  }
}

export function addPolicyRoutes(api: Api, { policies }: View): void {
  const response = { 200: policiesSchema };

  api.get(
    '/api/v1/policies',
    { schema: { summary: 'The policies in force.', response } },
    () => policies.document,
  );

  api.post(
    '/api/v1/policies/reload',
    {
      schema: {
        summary: 'Read the policy file again. A bad one is refused, and the old policies stay.',
        response,
      },
    },
    async () => {
      await policies.load();
      return policies.document;
    },
  );
}

#include <ns3/ppv-queue-disc.h>

#include <iomanip>
#include <ns3/ipv4-queue-disc-item.h>
#include <ns3/ipv6-queue-disc-item.h>
#include <ns3/queue.h>
#include <ns3/simulator.h>
#include <ns3/string.h>

namespace ns3
{

NS_OBJECT_ENSURE_REGISTERED(PpvQueueDisc);

/** Packets leave it in the order that the engines choose. */
class PpvQueueDisc::Store : public Queue<QueueDiscItem>
{
  public:
    using Place = Iterator;

    bool Add(const Ptr<QueueDiscItem> &item, Place &place)
    {
        return DoEnqueue(GetContainer().end(), item, place);
    }

    Ptr<QueueDiscItem> Take(Place place)
    {
        return DoDequeue(place);
    }

    bool Enqueue(Ptr<QueueDiscItem> item) override
    {
        return DoEnqueue(GetContainer().end(), item);
    }

    Ptr<QueueDiscItem> Dequeue() override
    {
        return DoDequeue(GetContainer().begin());
    }

    Ptr<QueueDiscItem> Remove() override
    {
        return DoRemove(GetContainer().begin());
    }

    Ptr<const QueueDiscItem> Peek() const override
    {
        return DoPeek(GetContainer().begin());
    }
};

struct PpvQueueDisc::Held {
    Store::Place place;
    uint8_t bytes[128];
};

namespace
{

/** Words are parted by blanks, and one that has a blank stands in double quotes. */
ppv_engine *MakeEngine(decltype(ppv_node_create) create, const std::string &options)
{
    std::istringstream stream(options);
    std::deque<std::string> texts;
    std::vector<const char *> words;
    for (std::string word; stream >> std::quoted(word);)
        words.push_back(texts.emplace_back(word).c_str());
    if (words.empty())
        return nullptr;
    words.push_back(nullptr);
    ppv_error error;
    ppv_engine *engine = create(words.data(), &error);
    NS_ABORT_MSG_UNLESS(engine, "PpvQueueDisc: " << error.text);
    std::cerr << ppv_warnings(engine);
    return engine;
}

/** An item keeps its IP header apart. What has none gives no bytes, and so passes at once. */
uint32_t Serialize(const Ptr<QueueDiscItem> &item, uint8_t *bytes, uint32_t room)
{
    Ptr<Packet> packet = item->GetPacket()->Copy();
    if (auto ipv4 = DynamicCast<Ipv4QueueDiscItem>(item))
        packet->AddHeader(ipv4->GetHeader());
    else if (auto ipv6 = DynamicCast<Ipv6QueueDiscItem>(item))
        packet->AddHeader(ipv6->GetHeader());
    else
        return 0;
    return packet->CopyData(bytes, room);
}

/** These are all the fields that an engine writes. The items offer no other way to set them. */
void WriteBack(const Ptr<QueueDiscItem> &item, const uint8_t *bytes)
{
    if (auto ipv4 = DynamicCast<Ipv4QueueDiscItem>(item)) {
        auto &header = const_cast<Ipv4Header &>(ipv4->GetHeader());
        header.SetTos(bytes[1]);
        header.SetIdentification(bytes[4] << 8 | bytes[5]);
    } else if (auto ipv6 = DynamicCast<Ipv6QueueDiscItem>(item)) {
        auto &header = const_cast<Ipv6Header &>(ipv6->GetHeader());
        header.SetTrafficClass(bytes[0] << 4 | bytes[1] >> 4);
        header.SetFlowLabel((bytes[1] & 0xf) << 16 | bytes[2] << 8 | bytes[3]);
    }
}

} // namespace

TypeId PpvQueueDisc::GetTypeId()
{
    static TypeId id =
        TypeId("ns3::PpvQueueDisc")
            .SetParent<QueueDisc>()
            .SetGroupName("Ppv")
            .AddConstructor<PpvQueueDisc>()
            .AddAttribute("Marker", "The options of ppv-marker; empty for no marker", StringValue(),
                          MakeStringAccessor(&PpvQueueDisc::m_markerOptions), MakeStringChecker())
            .AddAttribute("Node", "The options of ppv-resnode; empty for no node", StringValue(),
                          MakeStringAccessor(&PpvQueueDisc::m_nodeOptions), MakeStringChecker());
    return id;
}

PpvQueueDisc::PpvQueueDisc() : QueueDisc(QueueDiscSizePolicy::NO_LIMITS)
{
}

bool PpvQueueDisc::CheckConfig()
{
    return GetNInternalQueues() + GetNQueueDiscClasses() + GetNPacketFilters() == 0;
}

void PpvQueueDisc::InitializeParams()
{
    m_engines[MARKER] = MakeEngine(ppv_marker_create, m_markerOptions);
    m_engines[NODE] = MakeEngine(ppv_node_create, m_nodeOptions);
    auto store = CreateObject<Store>();
    store->SetMaxSize(QueueSize(PACKETS, UINT32_MAX)); // the node has the limit
    AddInternalQueue(store);
    m_store = PeekPointer(store);
    SetQuota(UINT32_MAX); // nothing else would come back for the rest
}

/** To that engine or the first after it that there is, or else to the device. */
void PpvQueueDisc::Give(int engine, const ppv_packet &packet)
{
    while (engine <= NODE && !m_engines[engine])
        engine++;
    if (engine <= NODE)
        ppv_give(m_engines[engine], &packet, Now().GetNanoSeconds());
    else
        m_ready.push_back(static_cast<Held *>(packet.user));
}

void PpvQueueDisc::Advance()
{
    int64_t deadline = PPV_NEVER;
    for (int engine : {MARKER, NODE}) {
        if (!m_engines[engine])
            continue;
        deadline = std::min(deadline, ppv_advance(m_engines[engine], Now().GetNanoSeconds()));
        for (ppv_verdict verdict; ppv_take(m_engines[engine], &verdict);) {
            if (verdict.outcome == PPV_PASS) {
                Give(engine + 1, verdict.packet);
                continue;
            }
            std::unique_ptr<Held> held(static_cast<Held *>(verdict.packet.user));
            DropAfterDequeue(m_store->Take(held->place),
                             engine == MARKER ? "Dropped by the marker" : "Dropped by the node");
        }
    }
    if (deadline == PPV_NEVER)
        return;
    Time wait = Max(NanoSeconds(deadline) - Now(), TimeStep(1)); // its steps may be coarser
    if (m_alarm.IsExpired() || Simulator::GetDelayLeft(m_alarm) > wait) {
        m_alarm.Cancel();
        m_alarm = Simulator::Schedule(wait, &PpvQueueDisc::Wake, this);
    }
}

void PpvQueueDisc::Wake()
{
    Advance();
    if (m_ready.empty())
        return;
    NS_ABORT_MSG_UNLESS(GetSendCallback(), "PpvQueueDisc: a node must be the root queue disc");
    Run();
}

bool PpvQueueDisc::DoEnqueue(Ptr<QueueDiscItem> item)
{
    item->SetTimeStamp(Now()); // ns-3 would do so too late for a packet that is dropped here
    auto *held = new Held();
    m_store->Add(item, held->place);
    Give(MARKER,
         {held->bytes, Serialize(item, held->bytes, sizeof held->bytes), item->GetSize(), 0, held});
    Advance();
    return true;
}

Ptr<QueueDiscItem> PpvQueueDisc::DoDequeue()
{
    if (m_ready.empty())
        return nullptr;
    std::unique_ptr<Held> held(m_ready.front());
    m_ready.pop_front();
    Ptr<QueueDiscItem> item = m_store->Take(held->place);
    WriteBack(item, held->bytes);
    return item;
}

/** What the caller then does to the engine is followed up at the same moment. */
ppv_engine *PpvQueueDisc::UpToDate(Engine engine)
{
    NS_ABORT_MSG_UNLESS(m_engines[engine], "PpvQueueDisc: no such engine is running here");
    ppv_advance(m_engines[engine], Now().GetNanoSeconds());
    m_alarm.Cancel();
    m_alarm = Simulator::ScheduleNow(&PpvQueueDisc::Wake, this);
    return m_engines[engine];
}

std::string PpvQueueDisc::Command(Engine engine, const std::string &request)
{
    return ppv_command(UpToDate(engine), request.c_str());
}

std::string PpvQueueDisc::Statistics(Engine engine, ppv_scope scope)
{
    return ppv_statistics(UpToDate(engine), scope);
}

void PpvQueueDisc::DoDispose()
{
    m_alarm.Cancel();
    for (ppv_engine *&engine : m_engines) {
        if (engine)
            ppv_release(engine);
        for (ppv_verdict verdict; engine && ppv_take(engine, &verdict);)
            m_ready.push_back(static_cast<Held *>(verdict.packet.user));
        ppv_destroy(engine);
        engine = nullptr;
    }
    for (Held *held : m_ready)
        delete held;
    m_ready.clear();
    QueueDisc::DoDispose();
}

} // namespace ns3
